"""Painting many photos into a folder. One `runner` does the tasks, and keeps a `summary`.

In one style, the tasks come from a `plan`. For a `dataset`, they come from the `draws`, which its `manifest` records.
"""
