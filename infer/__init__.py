"""From a photo and a style to a picture. `pipeline` is the way in, and `job.Job` is what it hands a method.

Each part may import only those after it: pipeline; passes; methods and stages; optimise; job; matching; style;
search; maps and options. Beyond this package, they use `models` and `data`.
"""
