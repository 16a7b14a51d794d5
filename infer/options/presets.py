"""The numbers that make each preset's picture. Three values are for relu4_1, relu3_1 and relu2_1.

An option is what the user gave; or else the preset's; or else the method's; or else the networks'.
"""

from typing import Any

Settings = dict[str, Any]

# fmt: off
_OPTIONS = {
    #                   slim networks        full networks        paper
    "networks":        ("slim",              "full",              "full"),
    "patch_size":      ((7, 5, 7),           (5, 5, 5),           (3, 5, 5)),
    "stride":          ((2, 2, 4),           (1, 2, 2),           (1, 1, 1)),
    "iterations":      ((3, 1, 1),           (3, 2, 2),           (5, 5, 5)),
    "usage_penalty":   ((0.16, 0.01, 0.01),  (0.04, 0.03, 0.03),  (0.05, 0.05, 0.05)),
    "content_weight":  ((0.38, 0.65, 0.59),  (0.32, 0.65, 0.5),   (0.5, 0.5, 0.5)),
    "coarse_weight":   ((1.0, 0.76, 0.82),   (1.0, 0.8, 0.78),    (1.0, 1.0, 1.0)),
    "moment_match":    ((1.0, 1.0, 1.0),     (1.0, 1.0, 1.0),     (0.0, 0.0, 0.0)),
    "tone_match":      ((0.13, 0.06, 0.05),  (0.1, 0.05, 0.04),   (0.0, 0.0, 0.0)),
    "pixel_rounds":    (1,                   1,                   0),
    "color_match":     (1.0,                 1.0,                 0.0),
    "ground_match":    (1.0,                 1.0,                 0.0),
    "edge_hold":       (1.5,                 1.0,                 0.0),
    "calm_hold":       (0.55,                0.55,                0.0),
    "tone_hold":       (0.45,                0.45,                0.0),
    "figure_hold":     (1.0,                 1.0,                 0.0),
    "figure_color":    (0.55,                0.55,                0.0),
    "face_hold":       (1.0,                 1.0,                 0.0),
    "skin_hold":       (1.0,                 1.0,                 0.0),
    "sharpen":         (1.0,                 1.0,                 0.0),
    "repaint_limit":   (4.5,                 1.1,                 0.0),
}
# What no option sets. `LevelOptions` says what each is.
_TUNINGS = {
    #                   slim networks        full networks
    "channels":        ((16, 16, 12),        (80, 40, 20)),
    "dimensions":      ((96, 64, 48),        (128, 96, 64)),
    "whitening":       ((0.2, 0.3, 0.5),     (0, 0, 0)),
    "spacing":         ((1, 2, 4),           (1, 1, 1)),
    "taper":           ((0.5, 1.5, 0.5),     (0, 0, 0)),
    "band_gain":       ((0, 0, 1.12),        (0, 0, 0)),
    "parts":           ((3, 2, 2),           (4, 4, 4)),
    "shortlist":       ((4, 1, 1),           (4, 4, 4)),
    "random_candidates": ((2, 1, 1),           (2, 2, 2)),
}
# fmt: on
_BEST: Settings = {  # bolder than the default could afford, since its steps win the photo's shapes back
    **{"steps": 12, "mirror": True, "iterations": (4, 2, 2)},
    **{"content_weight": (0.33, 0.6, 0.5)},
}
_PORTRAIT: Settings = {"figure_color": 0.92, "studio": 1.0, "calm_hold": 0.68}

BOLDEST = {  # at a strength of 2, each of the photo's shares is so many times as large. Beta's is 1 less it.
    **{"content_weight": 0.65, "coarse_weight": 0.55},
    **{"calm_hold": 0.6, "tone_hold": 0.65, "skin_hold": 0.9, "face_hold": 1.7, "figure_color": 0.5},
}
PIXELS: Settings = {  # the last level
    **{"patch_size": 7, "stride": 4, "dimensions": 16, "spacing": 4, "taper": 3.5},
    **{"parts": 2, "shortlist": 1, "random_candidates": 1},
    **{"penalty": 0.1, "coherence": 0.08},  # as parts of a patch's distance
    "content_weight": 0.4,  # alpha
    "outline": 6,  # px; finer detail is given back at the photo's edges
    "edge": 0.06,  # of the photo's contrast
}


def _column(table: dict[str, Any], number: int) -> Settings:
    return {name: row[number] for name, row in table.items()}


NETWORKS = {"slim": _column(_OPTIONS, 0), "full": _column(_OPTIONS, 1)}
TUNINGS = {"slim": _column(_TUNINGS, 0), "full": _column(_TUNINGS, 1)}
PRESETS: dict[str, Settings] = {"default": {}, "portrait": _PORTRAIT, "best": _BEST, "paper": _column(_OPTIONS, 2)}

# How other kinds of pass differ from a photo's first. `derived` applies these.
LATER_PASS: Settings = {
    **{"iterations": (1, 1, 1), "steps": 0},
    **{"max_usage": None, "mirror": False, "rotations": 1, "scales": 1},  # each would multiply a large style's cost
}
LATER_PENALTY = 2 / 3  # of the first pass's
WARPED_ALPHA_POWER = 1.12  # it lowers alpha in a clip, where mixing two paintings favours the photo
COLOR: Settings = {  # for the small painting from which tables are fitted
    **{"method": "reshuffle", "strength": 1.0, "pixel_rounds": 0, "sharpen": 0.0},
    **{"figure_hold": 0.0, "face_hold": 0.0, "skin_hold": 0.0},
    **{"avoids_motifs": False, "ground_match": 0.0, "calm_hold": 0.0, "tone_hold": 0.0},
}
TEXTURE_PENALTY = 0.1  # unless the user or the preset gives one
TEXTURE: Settings = {
    "content_weight": (0.0, 0.0, 0.0),
    "tone_match": (0.0, 0.0, 0.0),
    "calm_hold": 0.0,
    "ground_match": 0.0,
}
