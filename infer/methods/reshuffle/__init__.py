"""Deep Feature Reshuffle: the paper's `algorithm`, our `additions`, each larger `octave`, and `polish` for `best`."""

from reshuffle.infer.methods.reshuffle.algorithm import paint, prepare, synthesize
from reshuffle.infer.methods.reshuffle.octave import repaint

__all__ = ["paint", "prepare", "repaint", "synthesize"]
