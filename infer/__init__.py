"""From a photo and a style to a picture. `methods/reshuffle/model.py` is the method, and `painter` runs it.

CONTRIBUTING.md has the order in which its parts may import one another.
"""
