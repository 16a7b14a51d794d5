"""A sitter's colours as this painter would mix them: still their own, but in the painting's light and gamut."""

from torch import Tensor

from reshuffle.infer.figures.inputs import Figures
from reshuffle.infer.maps.layout import per_channel
from reshuffle.infer.maps.pixels import blur, luminance, mean_within, ramp, unpool
from reshuffle.infer.style.gamut import Gamut
from reshuffle.infer.style.statistics import StyleStatistics
from reshuffle.models.kernels import pool, rescale

# A photo with nothing as light as the first is dim. It is exposed by up to the second, and by the third more in a
# studio. More would lighten dark skin.
WHITE, MOST_EXPOSURE, STUDIO_LIGHT = 0.9, 1.1, 0.1
KNEE, SHOULDER = 0.68, 0.3  # above the first, light is compressed by the second, which leaves room for strokes
DARKEST, LIGHTEST = (0.04, 0.08), (0.88, 0.95)  # black and white go to the painting's, within these
HEALTHY = 0.2  # red less blue, over the light; skin with less, as in a grey or a bleached photo, is given a usual hue
USUAL_SKIN = 0.74, 1.06, 1.38  # the powers that turn a grey into skin of that lightness, for red, green and blue
CHROMA = 1.1  # a gain, since mixing dulls
# At a `figure_color` of 0: how far colours go to the painting's gamut; and to its usual tint, in lights and in shadows.
GAMUT, TINT, SHADOW_TINT = 0.9, 0.55, 1.0
SKIN_TINT = 0.4  # of that
GUIDED_SKIN = 0.35  # how far skin takes the hues of a region that was chosen for it, as the rest of a figure does


def mixed_colours(
    figures: Figures, style: StyleStatistics, gamut: Gamut, is_graphic: bool, reshuffled: Tensor
) -> Tensor:
    """Return the photo in those colours. `reshuffled` has half its size."""
    photo, options, controls, skin = pool(figures.photo, 2), figures.options, figures.controls, figures.maps.skin
    light, most = luminance(photo), MOST_EXPOSURE + STUDIO_LIGHT * options.studio
    exposure = (WHITE / pool(light, 4).max().clamp_min(0.01)).sqrt().clamp(1.0, most)
    lit, hue = _lit(light * exposure, style), (photo - light) * (exposure * CHROMA)

    pallor = 1 - ramp(mean_within((hue[:, :1] - hue[:, 2:]) / (lit + 0.1), skin), 0, HEALTHY)
    skin_tone = lit.clamp_min(1e-3).log().mul(per_channel(USUAL_SKIN, photo.device)).exp_()
    own = (lit + hue).addcmul_(skin_tone - luminance(skin_tone), blur(skin, 2) * pallor).clamp_(0, 1)

    letting = 1 - controls.figure_color * (2 * options.figure_hold + 0.5 * controls.skin_hold).clamp_max(1)
    letting = letting * (1 - figures.hold)
    shades = gamut.shades(lit)
    tint = (TINT + SHADOW_TINT * (1 - lit) ** 3) * (1 - (1 - SKIN_TINT) * skin) * letting
    mixed = own.addcmul(shades - luminance(shades), tint.clamp_max_(1))
    cells = pool(mixed.clamp(0, 1), 2)
    into_gamut = (GAMUT * letting).clamp_min(style.monochrome).clamp_min_(float(is_graphic))
    mixed.addcmul_(unpool(gamut.nearest.move(cells), 2, lit.shape[2:]), into_gamut)

    wild = (1 - options.figure_hold) * (1 - skin) * (1 - figures.hold) + (1 - controls.skin_hold) * skin
    guided, theirs = figures.guided * (1 - (1 - GUIDED_SKIN) * skin), blur(reshuffled - mixed, 2)
    change = (theirs - luminance(theirs)).mul_(wild.maximum(guided)).addcmul_(luminance(theirs), wild)
    mixed.addcmul_(change, 1 - figures.maps.eyes / 2)
    detail = (figures.photo - rescale(photo, figures.size)) * exposure
    detail = detail.lerp(luminance(detail), style.monochrome)
    return figures.photo.lerp(rescale(mixed, figures.size).add_(detail), controls.strength).clamp_(0, 1)


def _lit(light: Tensor, style: StyleStatistics) -> Tensor:
    light = light.clamp(0, 1)
    light = light.sub_((light - KNEE).clamp_min(0), alpha=SHOULDER) / (1 - SHOULDER * (1 - KNEE))
    black, white = (0.75 * style.darkest).clamp(*DARKEST), style.lightest.clamp(*LIGHTEST)
    return light * white + (1 - light) ** 4 * black
