"""Painting in brush strokes, after Hertzmann 1998: a `plan` of them, which pixels each covers (`raster`), and `draw`.

A stroke takes its colour and its direction from the picture, and only its texture from the painting's brush.
"""
