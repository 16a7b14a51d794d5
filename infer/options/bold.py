"""A strength above 1: the photo's shares are lowered, and the painter takes over; but faces are held harder."""

from dataclasses import replace

from reshuffle.infer.options.declared import Options
from reshuffle.infer.options.presets import BOLDEST, Settings


def emboldened(options: Options) -> Options:
    """Return options of a strength up to 1 that paint what these ask for."""
    if options.strength <= 1:
        return options
    boldness = options.strength - 1

    def scaled(share: float, name: str) -> float:
        return float(share * (1 + boldness * (BOLDEST[name] - 1)))

    changes: Settings = {
        name: scaled(getattr(options, name), name) for name in ("calm_hold", "tone_hold", "skin_hold", "face_hold")
    }
    changes["content_weight"] = tuple(scaled(alpha, "content_weight") for alpha in options.content_weight)
    changes["coarse_weight"] = tuple(1 - scaled(1 - beta, "coarse_weight") for beta in options.coarse_weight)
    return replace(options, strength=1.0, **changes)
