"""What suits each kind of networks, beyond the options' defaults."""

from typing import NamedTuple


class Tuning(NamedTuple):
    """For one level."""

    channels: int  # that the first PCA keeps
    dimensions: int  # that the second keeps
    whitening: float = 0  # how far their axes are evened out, so that a stroke's shape counts beside its strength
    spacing: int = 1  # between the style's patches
    taper: float = 0  # a vote from a patch's edge weighs exp(-taper) of one from its centre
    contrast: float = 1  # the spread that moments are matched to, over the style's: the decoder loses some
    own_moments: float = 0  # how far the photo's own features take the style's moments before they are blended in
    hold: float = 0.8  # how much of beta is taken away where the photo is held
    remainder: float = 0  # how much of what the decoder loses of the style is voted back in


TUNINGS = {
    "slim": {
        "relu4_1": Tuning(80, 128, whitening=0.4, taper=1, remainder=1.4),
        "relu3_1": Tuning(40, 96, whitening=0.4, spacing=2, taper=1, own_moments=0.5),
        "relu2_1": Tuning(16, 48, whitening=0.4, spacing=2, taper=1, own_moments=0.5, contrast=1.1),
    },
    "full": {"relu4_1": Tuning(80, 128), "relu3_1": Tuning(40, 96), "relu2_1": Tuning(20, 64)},
}
