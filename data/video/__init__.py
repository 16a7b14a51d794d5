"""Reading and writing moving pictures.

`kinds` and `clip` need nothing extra. `reader` and `stills` read, and `parts` keeps what is painted so far. `muxer`
makes the result of that: a video with its other `tracks` and their `sound`, an `animation`, or a folder of `sequence`.
"""
