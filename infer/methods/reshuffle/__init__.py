"""Deep Feature Reshuffle: the paper's `algorithm`, our `additions`, a last level on `pixels`, each larger `octave`,
and `polish` for `best`. What is matched is an `underpainting`, with its `ground`.
"""

from reshuffle.infer.methods.reshuffle.algorithm import paint, prepare, synthesize
from reshuffle.infer.methods.reshuffle.octave import repaint
from reshuffle.infer.methods.reshuffle.pixels import index_pixels

__all__ = ["index_pixels", "paint", "prepare", "repaint", "synthesize"]
