"""Deep Feature Reshuffle: the paper's `algorithm`, our `additions`, a last level on `pixels`, each larger `octave`,
and `polish` for `best`. What is matched is an `underpainting`, with its `flesh` and its `ground`.
"""

from reshuffle.infer.methods.reshuffle.algorithm import paint, paint_with_flesh, prepare, synthesize
from reshuffle.infer.methods.reshuffle.octave import repaint
from reshuffle.infer.methods.reshuffle.pixels import index_pixels

__all__ = ["index_pixels", "paint", "paint_with_flesh", "prepare", "repaint", "synthesize"]
