"""Options that follow from others: for a strength above 1, and for each other kind of pass."""

from dataclasses import replace

from reshuffle.infer.options import presets
from reshuffle.infer.options.declared import Options, Triple


def emboldened(options: Options) -> Options:
    """Return options of a strength up to 1 that paint what these ask for: less photo, but faces held harder."""
    if options.strength <= 1:
        return options
    boldness = options.strength - 1

    def scaled(share: float, name: str) -> float:
        return float(share * (1 + boldness * (presets.BOLDEST[name] - 1)))

    changes: presets.Settings = {
        name: scaled(getattr(options, name), name)
        for name in ("calm_hold", "tone_hold", "skin_hold", "face_hold", "figure_color")
    }
    changes["content_weight"] = tuple(scaled(alpha, "content_weight") for alpha in options.content_weight)
    changes["coarse_weight"] = tuple(1 - scaled(1 - beta, "coarse_weight") for beta in options.coarse_weight)
    return replace(options, strength=1.0, **changes)


def for_octave(options: Options) -> Options:
    """For a pass that repaints an enlarged result."""
    alphas = _lowered(options.content_weight, presets.OCTAVE_ALPHA_POWER)
    coarse, middle, fine = (each * presets.OCTAVE_PENALTY for each in options.usage_penalty)
    return replace(options, content_weight=alphas, usage_penalty=(coarse, middle, fine), **presets.OCTAVE)


def for_carried(options: Options) -> Options:
    """For a frame whose new strokes are mixed with carried ones."""
    if not options.algorithm.by_level:  # there, the content weight is no share
        return options
    return replace(options, content_weight=_lowered(options.content_weight, presets.CARRIED_ALPHA_POWER))


def for_tables(options: Options) -> Options:
    return replace(options, **presets.NETWORKS[options.networks] | presets.COLOR)


def for_texture(options: Options) -> Options:
    return replace(options, **presets.TEXTURE)


def _lowered(shares: Triple, power: float) -> Triple:
    """A power leaves 0 and 1 as they are."""
    coarse, middle, fine = (each**power for each in shares)
    return coarse, middle, fine
