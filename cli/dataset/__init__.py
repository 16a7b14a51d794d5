"""Painting each photo in a style drawn from a folder: the `start`, the `plan`, the `run`, and its `manifest`."""
