"""Reading and writing moving pictures.

`kinds` and `clip` need nothing extra. `reader` and `animation` read; `parts` keeps what is painted so far, and
`joiner` or `animation` makes the result of that, with the other `tracks`.
"""
