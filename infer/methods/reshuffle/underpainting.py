"""The underpainting: the photo as the painter would block it in, which is what the style's patches are matched to."""

import torch
from torch import Tensor

from reshuffle.infer.analysis import prominence
from reshuffle.infer.content import Content, Controls
from reshuffle.infer.maps.pixels import blur_within, brightness, flatness, luminance, mean_within, ramp, unpool
from reshuffle.infer.options.declared import Options
from reshuffle.infer.regions import by_region
from reshuffle.infer.style.background import BackgroundTexture
from reshuffle.infer.style.prepared import PreparedStyle
from reshuffle.infer.style.statistics import StyleStatistics
from reshuffle.models.kernels import pool

SERIES_MATCH = 0.8  # the rest of the photos' colours stays, since a painting in two inks cannot tell red from green
NEAR_FLAT = 0.1, 0.3  # of the painting's spread: a flat colour that is taken, and one that is too far
DEPTH = 1.05  # how far below the painting's mean a dark figure is put at most, in standard deviations
FULL_BACKDROP = 0.25  # of the photo; before a smaller one, the figure is darkened so much the less
BLEACHED = 0.2, 0.4  # how much recolouring lightens a photo: harmlessly, and so that its darks are lost
WITHOUT_BACKDROP = 0.45  # how much of the way such a photo is taken back as a whole
EVEN = 0.08, 0.16  # the spread of a backdrop's colours: it has one colour below the first, and many above the second
STUDIO = 0.2, 0.3  # of the photo: a backdrop that is too small to be a studio's, and one that is large enough
KEPT = 0.3  # how much of an even backdrop's light and shade is kept
# The choice of its colour. Distances are in spreads of the painting's colours.
BACKGROUND_WEIGHT = 3.0  # of a piece's own cost
NEAR = 0.4  # a background this far from the recoloured backdrop costs a half
APART, APART_COST = 0.7, 2.0  # one this near to the figure or to its skin costs most of that
ONE_COLOUR = 0.4  # pieces this near to each other are averaged


def underpaint(content: Content, style: PreparedStyle, options: Options, controls: Controls) -> Tensor:
    if not options.color_match:
        return content.image
    amount = options.color_match * controls.strength**3  # slow to rise: features carry colour too
    if content.guides.series is not None:  # nothing here may depend on this picture alone
        return content.recoloured(style.statistics.targets, amount * SERIES_MATCH)
    image = content.recoloured(style.statistics.targets, amount)
    if style.background is not None:
        change = _setting_apart(content, pool(image, 2), style.statistics, style.background, options)
        if content.guides.regions is not None:  # they say what goes where
            change = change * content.guides.regions.share(-1, change.shape[2:])
        image.add_(unpool(change * (amount * options.ground_match), 2, content.size))
    return flatten_colours(image, content, style.statistics, options, controls)


def flatten_colours(
    image: Tensor, content: Content, style: StyleStatistics, options: Options, controls: Controls
) -> Tensor:
    """Where `image` is flat, give it the nearest colour that the painting lays flat, so that no gradient is left."""
    if not options.pixel_rounds or not options.color_match or content.guides.series is not None:
        return image
    colours, flat = flatness(image, style.spread)
    few = pool(colours, 2)  # looking colours up is slow, and the inks that they lead to are smooth
    inks = by_region(content.guides.regions, lambda label: style.flat_colours[label].move(few))
    move = unpool(inks.add_(few), 2, flat.shape[2:]) - colours
    # An oil has few flat colours, such as one dark tree's. Whatever took that colour would become a slab of the tree.
    is_near = 1 - ramp(brightness(move.abs()) / style.spread, *NEAR_FLAT)
    flat *= is_near.clamp_min(style.printed.maximum(style.inked)) * (options.color_match * controls.strength**3)
    if content.guides.hold is not None:
        flat *= 1 - content.guides.hold
    return image + unpool(move * flat, 2, content.size)


def _setting_apart(
    content: Content, moved: Tensor, style: StyleStatistics, background: BackgroundTexture, options: Options
) -> Tensor:
    """Return the change that gives a subject its own depth of tone, and a sitter a background that shows them."""
    photo, backdrop, sitters = pool(content.image, 2), content.backdrop, content.figures
    assert backdrop is not None
    subject = 1 - backdrop if content.visible is None else pool(content.visible.float(), 2) * (1 - backdrop)
    darkening = _darkening(style, mean_within(photo, subject), mean_within(moved, subject), backdrop.mean())
    if sitters is None:
        return darkening * (1 - backdrop)
    present = mean_within(moved, backdrop)
    things = [mean_within(photo, sitters.figures), mean_within(photo, sitters.heads)]  # as they will be laid on it
    chosen = _background_colour(background, style.spread, present, things)
    shading = blur_within(moved, backdrop, 8) - present
    variation = mean_within((photo - mean_within(photo, backdrop)).square_(), backdrop).mean().sqrt()
    is_studio = ((1 - ramp(variation, *EVEN)) * ramp(backdrop.mean(), *STUDIO)).clamp_min(options.studio)
    evening = (chosen - present - (1 - KEPT) * shading) * (is_studio * prominence(sitters) * options.figure_hold)
    return torch.addcmul(darkening * (1 - backdrop), evening, backdrop)


def _darkening(style: StyleStatistics, own: Tensor, moved: Tensor, backdrop: Tensor) -> Tensor:
    """Return the colour that takes a subject back towards its `own` lightness, if recolouring has `moved` it above.

    A dark backdrop makes it do so, and so does a painting that is far paler than the photo.
    """
    variance = style.moments.covariance.mean() + 1e-6  # of the brightness
    deepest = style.moments.mean.mean() - DEPTH * variance.sqrt()
    excess = (luminance(moved) - style.within_range(luminance(own)).maximum(deepest)).clamp_min(0)
    share = (WITHOUT_BACKDROP * ramp(luminance(moved - own), *BLEACHED)).maximum(ramp(backdrop, 0, FULL_BACKDROP))
    lightening = (style.moments.covariance.mean(1) / variance).view(3, 1, 1)  # how its colours change with light
    return -lightening * excess * share


def _background_colour(background: BackgroundTexture, spread: Tensor, present: Tensor, things: list[Tensor]) -> Tensor:
    """Return a colour that the painting's background often has, near the `present` one and apart from `things`."""

    def distances(colour: Tensor) -> Tensor:
        """Squared."""
        return (background.colours - colour.flatten()).square().mean(1) / spread**2

    costs = BACKGROUND_WEIGHT * background.costs + distances(present) / (2 * NEAR**2)
    for thing in things:
        costs = costs + APART_COST * (-distances(thing) / APART**2).exp()
    chosen = (-costs).softmax(0) @ background.colours
    for _ in range(2):  # mean shift, since the mean of two backgrounds is neither
        chosen = (-costs - distances(chosen) / (2 * ONE_COLOUR**2)).softmax(0) @ background.colours
    return chosen.view(3, 1, 1)
