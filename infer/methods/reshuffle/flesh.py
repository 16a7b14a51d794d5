"""Flesh: skin is painted in one even complexion, mixed from the painting's colours, and as light or dark as it is."""

import math
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from reshuffle.infer.maps.layout import per_channel
from reshuffle.infer.maps.pixels import blur_within, luminance, mean_within, pool, ramp, rescale, spread_out, tanh_
from reshuffle.infer.maps.skin import HAIR
from reshuffle.infer.style.medium import Medium
from reshuffle.infer.transfer import Transfer

WHITE, MOST_EXPOSURE = 0.9, 1.35  # a photo with nothing as light as the first is dim, and is exposed up to the second
LIFT = 0.85  # a power: painters light a face a little more than a camera does
SHOULDER = 0.42  # how much is taken off light above the knee, which leaves pale skin room for strokes and for colour
BRIGHT, KNEES = 1.2, (0.5, 0.66)  # the knee: so many standard deviations above the painting's mean, within these
PAPER = 1.9  # a power that brings skin nearer to a drawing's white
MODELLING, FEATURE_SPAN = 0.3, 0.05  # what is added to light and shade finer than this part of the picture's side
TONE_STEP = 0.24  # between the flat tones in which a print shades skin
WARMTH = 1.15  # a gain on colour, which strokes dull
USUAL_SKIN = 0.66, 1.08, 1.55  # the powers that turn a grey into skin of that lightness, for red, green and blue
PAINTERS_FLESH = 0.6  # how far that hue gives way to the painter's own flesh
EVENING = 0.6  # how far each pixel's hue goes to the two, which takes out coloured light
OWN_LIGHT = 0.7  # how far skin that is painted from a painted sitter's stays as light or dark as it is
COAT, FACE = 0.9, 0.42  # a creature keeps its own colours so far, where it is held as hard as its face is

HUE_CELL, SHADE_CELL = 2, 8  # in cells of 2 px: finer differences of hue, and of light, are left to the strokes
HUE_HOLD, SHADE_HOLD = 0.8, 0.6
SCAR = 0.14  # a stroke that is so much darker or lighter than the skin around it would look like one, and is softened
COLD_RELEASE = 0.5  # how much of the hold is let go in a painting that has no colour for flesh
INK_GLAZE = 0.25  # how much of the glaze a drawing gets: more would be a grey wash


@dataclass(frozen=True)
class Flesh:
    """Maps of half the picture's size."""

    colours: Tensor  # (1, 3, h, w)
    share: Tensor  # (1, 1, h, w): 1 on skin that is wholly held
    glazing: Tensor  # from 0 to 1

    @classmethod
    def of(cls, transfer: Transfer, recoloured: Tensor) -> "Flesh | None":
        """Where like is painted from like, and the painting has people, skin takes their colours from `recoloured`."""
        if transfer.skin is None and transfer.coat is None:
            return None
        medium, photo = transfer.style().medium, transfer.halved
        light = luminance(photo)
        skin = torch.zeros_like(light) if transfer.skin is None else transfer.skin
        coat = 0 * skin if transfer.coat is None else COAT * ramp(transfer.coat, 0, FACE)
        bare, skin = ramp(skin, HAIR, 1), skin.maximum(coat)
        lit = _lit(medium, light, skin)
        usual = lit.clamp_min(1e-3).log_().mul(per_channel(USUAL_SKIN, photo.device)).exp_()
        painters = medium.mixtures.flesh.view(1, 3, 1, 1)
        painters_hue = (painters - luminance(painters)) * (2 * lit).clamp_max(1)  # shadows have less colour
        tint = (usual - luminance(usual)).lerp_(painters_hue, PAINTERS_FLESH)
        hue = (photo - light).lerp_(tint, EVENING * bare)
        wanted = medium.mixtures.within_range(lit).add(hue, alpha=WARMTH).clamp_(0, 1)
        hold = transfer.options.skin_hold * transfer.options.strength**3 * (1 - COLD_RELEASE * medium.mixtures.coldness)
        colours, share = wanted + medium.mixtures.nearest.move(wanted), skin * hold
        if transfer.regions is not None and transfer.source.likeness and transfer.source.likeness.peopled:
            alike = 1 - transfer.regions.share(-1, share.shape[2:])
            theirs = _painted_sitters(transfer, pool(recoloured, 2), colours, bare)
            colours, share = colours.lerp(theirs, alike), share.lerp(bare.maximum(coat) * hold, alike)
        return cls(colours, share, 1 - (1 - INK_GLAZE) * medium.inked)

    def for_size(self, size: tuple[int, int]) -> "Flesh":
        half = tuple(-(-side // 2) for side in size)
        return replace(self, colours=rescale(self.colours, half), share=rescale(self.share, half))

    def laid_on(self, image: Tensor) -> tuple[Tensor, "Flesh"]:
        """Return the picture with flesh on it, and the flesh as it lies there: a mixture, where its share is small."""
        under = pool(image, 2)
        change = (self.colours - under).mul_(self.share)
        return image + spread_out(change, 2, image.shape[2:]), replace(self, colours=under + change)

    def glazed_over(self, image: Tensor) -> Tensor:
        """Give skin its broad colour back, and leave the strokes."""
        lacking = self.colours - pool(image, 2)
        shade = luminance(lacking)
        broad_hue = blur_within(lacking - shade, self.share, HUE_CELL)
        broad_shade = blur_within(shade, self.share, SHADE_CELL)
        strokes = shade - broad_shade
        scars = (strokes - SCAR * tanh_(strokes / SCAR)) * self.share**2
        glaze = broad_hue.mul_(HUE_HOLD).add_(SHADE_HOLD * broad_shade + scars)
        return image + spread_out(glaze.mul_(self.share * self.glazing), 2, image.shape[2:])


def _painted_sitters(transfer: Transfer, recoloured: Tensor, own: Tensor, bare: Tensor) -> Tensor:
    """Return the colours that skin took from painted people, evened, and nearly as light as its `own`."""
    light = luminance(recoloured)
    complexion = mean_within(recoloured - light, bare if transfer.held is None else bare * transfer.held)
    evened = recoloured.lerp(light + complexion, EVENING * bare)
    return evened.add_(luminance(own - evened), alpha=OWN_LIGHT).clamp_(0, 1)


def _lit(medium: Medium, light: Tensor, skin: Tensor) -> Tensor:
    """Return the photo's `light` as the painter would light skin, from 0 to 1 in the painting's range."""
    mixtures, moments = medium.mixtures, medium.pixels.moments[-1]
    bright = moments.mean.mean() + BRIGHT * moments.covariance.mean().clamp_min(0).sqrt()
    knee = ((bright - mixtures.darkest) / (mixtures.lightest - mixtures.darkest + 1e-3)).clamp(*KNEES)
    light = light * (WHITE / pool(light, 4).amax().clamp_min(0.01)).sqrt().clamp(1, MOST_EXPOSURE)
    lifted = light**LIFT
    in_paint = lifted - SHOULDER * (lifted - knee).clamp_min(0)
    in_ink = 1 - (1 - light).clamp_min(0) ** PAPER
    features = light - blur_within(light, skin, 2 * max(1, round(FEATURE_SPAN * max(light.shape[2:]) / 2)))
    lit = in_paint.lerp(in_ink, medium.inked).add_(features, alpha=MODELLING)
    phase = (lit - mean_within(lit, skin.square())) * (math.tau / TONE_STEP)
    return lit.sub_(phase.sin_() * (medium.printed * TONE_STEP / math.tau)).clamp_(0, 1)  # a soft staircase
