"""Light and dark: the photo in the painting's colours, as it is matched, and what brings a result back to that."""

import torch
from torch import Tensor

from reshuffle.infer.maps.pixels import blur, brightness, flatness, pool, rescale, smooth, spread_out
from reshuffle.infer.transfer import Transfer

CELL = 4  # px: tones are moved at this size
DARK = 0.2, 0.35  # in the photo: wholly below the first, and not at all above the second
LIGHTENED = 0.25  # the painting's mean brightness over the photo's, from which dark things are kept dark
DEPTH = 2.0  # how far below the painting's mean a dark thing is put, in standard deviations
TONE_SPAN = 16  # px


def recolour(transfer: Transfer) -> Tensor:
    """Return the photo with the painting's mean colour and covariance, and within its medium."""
    if not transfer.options.pixel_rounds:
        return transfer.recoloured()
    moved, amount = transfer.moved_colours(), transfer.colour_amount
    if transfer.labels is None:  # guides say what goes where
        moved = moved.sub(_too_light(transfer, moved), alpha=amount)
    return transfer.within_range(moved)


def _too_light(transfer: Transfer, moved: Tensor) -> Tensor:
    """A pale painting lightens all of a dark photo. Its plain ground may go pale; but a dark thing must stay dark, and
    a face that was carried past the paper's white would lose its features."""
    style = transfer.style()
    moments = style.pixels.moments[0]
    variance = moments.covariance.mean() + 1e-6  # of the brightness
    own, light = (brightness(pool(x, CELL)) for x in (transfer.content, moved))
    dark = ((DARK[1] - blur(own, 2)) / (DARK[1] - DARK[0])).clamp(0, 1)
    lightened = ((moments.mean.mean() - own.mean() - LIGHTENED) / LIGHTENED).clamp(0, 1)
    thing = (2 * blur(transfer.lively, 4) - 0.55).clamp(0, 1)
    above_darks = (blur(light, 4) - moments.mean.mean() + DEPTH * variance.sqrt()).clamp_min(0)
    above_paper = (blur(light, 3) - style.lightest).clamp_min(0)
    shade = (moments.covariance.mean(1) / variance).view(3, 1, 1)  # how the painting's colours change as they darken
    return spread_out(
        (shade * above_paper.maximum(lightened * dark * thing * above_darks)).contiguous(
            memory_format=torch.channels_last
        ),
        CELL,
        transfer.size,
    )


def lay_flat(transfer: Transfer, image: Tensor) -> Tensor:
    """Where `image` is flat, give it the nearest colour that the painting lays flat, so that no gradient is left."""
    if not transfer.options.pixel_rounds:
        return image
    style = transfer.style()
    colours, flat = flatness(image, style.spread)
    few = pool(colours, 2)  # looking colours up is slow, and the inks that they lead to are smooth
    inks = style.flat_colours[0].move(few)
    for label, palette in enumerate(style.flat_colours[1:] if transfer.labels is not None else (), 1):
        inks = palette.move(few).where(transfer.labels_at(few.shape[2:]).view(few.shape[2:]) == label, inks)
    move = spread_out(inks.add_(few), 2, flat.shape[2:]) - colours
    if transfer.held is not None:  # a face needs its modelling
        flat = flat * (1 - rescale(transfer.held, flat.shape[2:]))
    return image.add(spread_out(move * flat, 2, transfer.size), alpha=transfer.colour_amount)


def hold_tones(transfer: Transfer, image: Tensor, content: Tensor) -> Tensor:
    """Take back some of the recoloured photo's broad light and dark, which keep a subject apart from its ground."""
    if not transfer.options.tone_hold:
        return image
    return image.add(smooth(brightness(content) - brightness(image), TONE_SPAN), alpha=transfer.options.tone_hold)
