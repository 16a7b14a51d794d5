"""The underpainting: the photo as the painter would block it in, which is what the style's patches are matched to."""

import torch
from torch import Tensor

from reshuffle.infer.analysis import prominence
from reshuffle.infer.maps.pixels import blur_within, luminance, mean_within, pool, ramp, spread_out
from reshuffle.infer.methods.reshuffle.tones import lay_flat
from reshuffle.infer.style.scaled import ScaledStyle
from reshuffle.infer.transfer import Transfer

DEPTH = 1.05  # how far below the painting's mean a dark figure is put at most, in standard deviations
FULL_BACKDROP = 0.25  # of the photo; before a smaller one, the figure is darkened so much the less
BLEACHED = 0.2, 0.4  # how much recolouring lightens a photo: harmlessly, and so that its darks are lost
WITHOUT_BACKDROP = 0.45  # how much of the way such a photo is taken back as a whole
EVEN = 0.08, 0.16  # the spread of a backdrop's colours: it has one colour below the first, and many above the second
STUDIO = 0.2, 0.3  # of the photo: a backdrop that is too small to be a studio's, and one that is large enough
KEPT = 0.3  # how much of an even backdrop's light and shade is kept
# The choice of its colour. Distances are in spreads of the painting's colours.
GROUND_WEIGHT = 3.0  # of a piece's own cost
NEAR = 0.4  # a ground this far from the recoloured backdrop costs a half
APART, APART_COST = 0.7, 2.0  # one this near to the figure or to its skin costs most of that
ONE_COLOUR = 0.4  # pieces this near to each other are averaged


def underpaint(transfer: Transfer) -> Tensor:
    content = transfer.recoloured()
    amount = transfer.colour_amount * transfer.options.ground_match
    if amount:
        change = _setting_apart(transfer, content)
        if transfer.regions is not None:  # they say what goes where
            change = change * transfer.regions.share(-1, transfer.size)
        content = content.add(change, alpha=amount)
    return lay_flat(transfer, content)


def _setting_apart(transfer: Transfer, recoloured: Tensor) -> Tensor:
    """Return the change that gives a figure its own depth of tone, and a sitter a ground that shows them."""
    photo, moved, backdrop = transfer.halved, pool(recoloured, 2), transfer.backdrop
    figure = torch.ones_like(photo[:, :1]) if transfer.visible is None else pool(transfer.visible.float(), 2)
    if backdrop is not None:
        figure = figure * (1 - backdrop)
    darkening = _darkening(transfer, mean_within(photo, figure), mean_within(moved, figure))
    if backdrop is None:
        return darkening
    if (sitters := transfer.figures) is None:
        return darkening * spread_out(1 - backdrop, 2, transfer.size)

    present = mean_within(moved, backdrop)
    things = [mean_within(photo, sitters.figures), mean_within(photo, sitters.heads)]  # as they will be laid on it
    chosen = _ground_colour(transfer.style(), present, things)
    shading = blur_within(moved, backdrop, 8) - present
    variation = mean_within((photo - mean_within(photo, backdrop)).square_(), backdrop).mean().sqrt()
    is_studio = ((1 - ramp(variation, *EVEN)) * ramp(backdrop.mean(), *STUDIO)).clamp_min(transfer.options.studio)
    amount = is_studio * prominence(sitters) * transfer.options.figure_hold
    evening = (chosen - present - (1 - KEPT) * shading) * amount
    return spread_out(torch.lerp(darkening, evening, backdrop), 2, transfer.size)


def _darkening(transfer: Transfer, own: Tensor, moved: Tensor) -> Tensor:
    """Return the colour that takes a figure back towards its `own` lightness, if recolouring has `moved` it above that.

    A dark backdrop makes it do so, and so does a painting that is far paler than the photo.
    """
    moments = transfer.style().pixels.moments[-1]
    variance = moments.covariance.mean() + 1e-6  # of the brightness
    deepest = moments.mean.mean() - DEPTH * variance.sqrt()
    goal = transfer.style().medium.mixtures.within_range(luminance(own)).maximum(deepest)
    excess = (luminance(moved) - goal).clamp_min(0)
    share = WITHOUT_BACKDROP * ramp(luminance(moved - own), *BLEACHED)
    if transfer.backdrop is not None:
        share = share.maximum(ramp(transfer.backdrop.mean(), 0, FULL_BACKDROP))
    lightening = (moments.covariance.mean(1) / variance).view(3, 1, 1)  # how the painting's colours change with light
    return -lightening * excess * share


def _ground_colour(style: ScaledStyle, present: Tensor, things: list[Tensor]) -> Tensor:
    """Return a colour that the painting's ground often has, near the `present` one and apart from each of `things`."""
    colours = style.ground.colours

    def distances(colour: Tensor) -> Tensor:
        """Squared."""
        return (colours - colour.flatten()).square().mean(1) / style.medium.spread**2

    costs = GROUND_WEIGHT * style.ground.costs + distances(present) / (2 * NEAR**2)
    for thing in things:
        costs = costs + APART_COST * (-distances(thing) / APART**2).exp()
    chosen = (-costs).softmax(0) @ colours
    for _ in range(2):  # mean shift, since the mean of two grounds is neither
        chosen = (-costs - distances(chosen) / (2 * ONE_COLOUR**2)).softmax(0) @ colours
    return chosen.view(3, 1, 1)
