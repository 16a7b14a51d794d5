"""Seeing what is in a picture, with the pretrained models: selecting things, and finding which parts are alike.

An outline is a map (1, 1, 256, 256) over the whole picture, of SAM's logits: above 0 within a thing.
"""
