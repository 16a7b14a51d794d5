"""How pixels are optimised: `losses` on VGG's features, and `lbfgs`.

May import `job` and all below it.
"""
