"""From a photo and a style to a picture. `pipeline` is the way in, and `transfer.Transfer` is what it hands a method.

Each part may import only those after it: video; pipeline and textures; grading; passes; finishing; methods, stages and
figures; optimise and strokes; transfer; matching; style; regions, search and vision; analysis; maps and options.
Beyond this package, they use `models` and `data`.
"""
