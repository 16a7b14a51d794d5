"""Flat colour, and broad light and dark: what brings a result back to its underpainting and its medium."""

from torch import Tensor

from reshuffle.infer.maps.pixels import brightness, flatness, pool, ramp, smooth, spread_out
from reshuffle.infer.transfer import Transfer

TONE_SPAN = 16  # px
NEAR = 0.1, 0.3  # of the painting's spread: a flat colour that is taken, and one that is too far


def lay_flat(transfer: Transfer, image: Tensor) -> Tensor:
    """Where `image` is flat, give it the nearest colour that the painting lays flat, so that no gradient is left."""
    if not transfer.options.pixel_rounds:
        return image
    medium = transfer.style().medium
    colours, flat = flatness(image, medium.spread)
    few = pool(colours, 2)  # looking colours up is slow, and the inks that they lead to are smooth
    inks = transfer.by_region(lambda label: medium.flat_colours[label].move(few))
    move = spread_out(inks.add_(few), 2, flat.shape[2:]) - colours
    # An oil has few flat colours, such as one dark tree's. Whatever took that colour would become a slab of the tree.
    is_near = 1 - ramp(brightness(move.abs()) / medium.spread, *NEAR)
    flat *= is_near.maximum(medium.printed.maximum(medium.inked))
    if transfer.held is not None:
        flat *= 1 - transfer.held
    return image.add(spread_out(move * flat, 2, transfer.size), alpha=transfer.colour_amount)


def hold_tones(transfer: Transfer, image: Tensor, content: Tensor) -> Tensor:
    """Take back some of the underpainting's broad light and dark, which keep a subject apart from its ground."""
    if not transfer.options.tone_hold:
        return image
    return image.add(smooth(brightness(content) - brightness(image), TONE_SPAN), alpha=transfer.options.tone_hold)
