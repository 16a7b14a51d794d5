"""Style transfer by texture synthesis: the `algorithm`, and the classical `filters` that it needs."""

from reshuffle.infer.methods.elad.algorithm import paint

__all__ = ["paint"]
