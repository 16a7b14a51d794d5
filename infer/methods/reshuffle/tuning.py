"""What suits each kind of networks, beyond the options' defaults."""

from typing import NamedTuple


class Tuning(NamedTuple):
    """For one level."""

    channels: int  # that the first PCA keeps
    dimensions: int  # that the second keeps
    penalty: float  # lambda, for a photo as busy as the painting
    whitening: float = 0  # how far their axes are evened out, so that a stroke's shape counts beside its strength
    spacing: int = 1  # between the style's patches
    taper: float = 0  # a vote from a patch's edge weighs exp(-taper) of one from its centre
    least_penalty: float = 0  # of the full lambda; with less, a flat area repeats a few patches
    calm_relief: float = 0  # of lambda, where the photo is calm; the full one would push whole objects into a sky
    band_gain: float = 0  # each octave's spread over the style's, as the decoder loses some; 0 tells no octaves apart
    remainder: float = 0  # how much of what the decoder loses of the style is voted back in


TUNINGS = {
    "slim": {
        "relu4_1": Tuning(48, 96, 0.14, whitening=0.2, taper=0.5, least_penalty=0.8, calm_relief=0.75, remainder=1),
        "relu3_1": Tuning(24, 64, 0.03, whitening=0.3, spacing=2, taper=1.5, least_penalty=0.8, band_gain=1.1),
        "relu2_1": Tuning(16, 48, 0.03, whitening=0.5, spacing=2, taper=0.5, least_penalty=0.8, band_gain=1.08),
    },
    "full": {"relu4_1": Tuning(80, 128, 0.04), "relu3_1": Tuning(40, 96, 0.03), "relu2_1": Tuning(20, 64, 0.03)},
}
