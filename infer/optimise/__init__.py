"""How pixels are optimised: `losses` on VGG's features, and `lbfgs`."""
