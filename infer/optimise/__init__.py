"""How pixels are optimised: `losses` on VGG's features, and `lbfgs`.

May import `transfer` and all below it.
"""
