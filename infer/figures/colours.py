"""A sitter's colours as this painter would mix them: still their own, but in the painting's light and gamut."""

from torch import Tensor

from reshuffle.infer.figures.sitter import Sitter
from reshuffle.infer.maps.layout import per_channel
from reshuffle.infer.maps.pixels import blur, luminance, mean_within, pool, ramp, rescale, spread_out
from reshuffle.infer.style.medium import Medium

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


def mixed_colours(sitter: Sitter, medium: Medium, reshuffled: Tensor) -> Tensor:
    """Return the photo in those colours. `reshuffled` has half its size."""
    photo, options, skin = pool(sitter.photo, 2), sitter.options, sitter.maps.skin
    light = luminance(photo)
    exposure = (
        (WHITE / pool(light, 4).amax().clamp_min(0.01)).sqrt().clamp(1, MOST_EXPOSURE + STUDIO_LIGHT * options.studio)
    )
    lit, hue = _lit(light * exposure, medium), (photo - light) * (exposure * CHROMA)

    pallor = 1 - ramp(mean_within((hue[:, :1] - hue[:, 2:]) / (lit + 0.1), skin), 0, HEALTHY)
    flesh = lit.clamp_min(1e-3).log().mul(per_channel(USUAL_SKIN, photo.device)).exp_()
    own = (lit + hue).addcmul_(flesh - luminance(flesh), blur(skin, 2) * pallor).clamp_(0, 1)

    letting = (1 - options.figure_color * min(1, 2 * options.figure_hold + 0.5 * options.skin_hold)) * (1 - sitter.held)
    shades = medium.mixtures.shades(lit)
    tint = (TINT + SHADOW_TINT * (1 - lit) ** 3) * (1 - (1 - SKIN_TINT) * skin) * letting
    mixed = own.addcmul(shades - luminance(shades), tint.clamp_max_(1))
    cells = pool(mixed.clamp(0, 1), 2)
    into_gamut = (GAMUT * letting).maximum(medium.monochrome).clamp_min_(float(medium.is_graphic))
    mixed.addcmul_(spread_out(medium.mixtures.nearest.move(cells), 2, lit.shape[2:]), into_gamut)

    wild = (1 - options.figure_hold) * (1 - skin) * (1 - sitter.held) + (1 - options.skin_hold) * skin
    guided, theirs = sitter.guided * (1 - (1 - GUIDED_SKIN) * skin), blur(reshuffled - mixed, 2)
    change = (theirs - luminance(theirs)).mul_(wild.maximum(guided)).addcmul_(luminance(theirs), wild)
    mixed.addcmul_(change, 1 - sitter.maps.eyes / 2)
    detail = (sitter.photo - rescale(photo, sitter.size)) * exposure
    detail = detail.lerp(luminance(detail), medium.monochrome)
    return sitter.photo.lerp(rescale(mixed, sitter.size).add_(detail), options.strength).clamp_(0, 1)


def _lit(light: Tensor, medium: Medium) -> Tensor:
    light = light.clamp(0, 1)
    light = light.sub_((light - KNEE).clamp_min(0), alpha=SHOULDER) / (1 - SHOULDER * (1 - KNEE))
    black, white = (0.75 * medium.mixtures.darkest).clamp(*DARKEST), medium.mixtures.lightest.clamp(*LIGHTEST)
    return light * white + (1 - light) ** 4 * black
