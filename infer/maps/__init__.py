"""Plain arithmetic on maps of pixels or features: their layout, patch grids and small filters.

A map is (1, C, H, W), and a position on it is the flat index y * W + x. Imports no other part of `infer`.
"""
