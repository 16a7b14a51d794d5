"""Deep Feature Reshuffle: the paper's `algorithm`, our `additions`, and the `polish` of the `best` preset."""

from reshuffle.infer.methods.reshuffle.algorithm import paint, prepare, synthesize

__all__ = ["paint", "prepare", "synthesize"]
