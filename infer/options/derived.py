"""Options that follow from others: for a strength above 1, and for each other kind of pass."""

from dataclasses import replace

from reshuffle.infer.options import presets
from reshuffle.infer.options.declared import Options


def above_full_strength(options: Options) -> Options:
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


def for_later_pass(options: Options) -> Options:
    """For a pass that repaints an enlarged result."""
    coarse, middle, fine = (each * presets.LATER_PENALTY for each in options.usage_penalty)
    return replace(options, usage_penalty=(coarse, middle, fine), **presets.LATER_PASS)


def without_values(options: Options) -> Options:
    """Return options that build the same modules for every seed, strength, mask and series."""
    given: presets.Settings = {
        name: 0.5 * bool(getattr(options, name)) for name in ("tone_hold", "skin_hold", "face_hold")
    }
    given |= dict.fromkeys(["mask", "hold", "content_guide", "style_guide", "series"])
    given |= dict.fromkeys(["content_weight", "coarse_weight"], (0.5, 0.5, 0.5))
    return replace(options, seed=0, strength=0.5, calm_hold=0.5, figure_color=0.5, **given)


def for_warped(options: Options) -> Options:
    """For a frame whose new strokes are mixed with warped ones."""
    if not options.algorithm.by_level:  # there, the content weight is no share
        return options
    coarse, middle, fine = (each**presets.WARPED_ALPHA_POWER for each in options.content_weight)
    return replace(options, content_weight=(coarse, middle, fine))


def for_tables(options: Options) -> Options:
    return replace(options, **presets.NETWORKS[options.networks] | presets.COLOR)


def for_texture(options: Options) -> Options:
    return replace(options, **presets.TEXTURE)
