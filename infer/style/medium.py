"""What a painting is made of: its colours, its flat ones, its grain, and whether it is paint, ink or print."""

from functools import cached_property

from torch import Tensor

from reshuffle.infer.maps.layout import rows_at
from reshuffle.infer.maps.pixels import blur, brightness, finest_band, flatness, gaussian, mean_within, pool, ramp
from reshuffle.infer.style.map import CELL, PIXEL_SAMPLES, StyleMap
from reshuffle.infer.style.mixtures import Mixtures
from reshuffle.infer.style.palette import Palette
from reshuffle.models.moments import Goal, sample

FLAT_SAMPLES = 4096  # of its flat colours
COLOUR_FLOOR = 0.03**2  # a variance; fainter differences in a photo are noise
OWN_RADIUS = 0.02  # a difference in colour that the eye forgives
OWN_NODES, FLAT_NODES = 32, 16  # along each side of the colour cube; flat colours lie far apart, and need fewer
HATCHING = 0.1  # of the spread; an area with more grain is no flat colour, however even
LEAST_FLAT = 0.01  # so that a painting with next to no flat area offers all its colours
FLAT_RADIUS = 0.35  # of the spread; nearer flat colours count as one
MIDDLE_TONES = 0.35, 0.65  # of the painting's range
INKED = 0.12, 0.25  # the grain of the middle tones, less the colourfulness: that of paint, and that of ink
MONOCHROME = 0.05, 0.11  # the colourfulness of a work in one hue, and of one in several
LINE_SPAN, LINE_CONTRAST, LINED = 2, 0.1, 0.048  # a line is so much darker than so many px around; a print has so many
PRINTED = 0.2, 0.3  # the part that is laid flat: in a painting, and in a print


class Medium:
    """Each fact is worked out when it is first asked for."""

    def __init__(self, pixels: StyleMap) -> None:
        self.pixels = pixels

    @cached_property
    def colour_goals(self) -> list[Goal]:
        return [Goal.of(each.as_one_band(), COLOUR_FLOOR) for each in self.pixels.moments]

    @cached_property
    def spread(self) -> Tensor:
        """The standard deviation of a colour channel."""
        return (self.pixels.moments[-1].covariance.diagonal().mean() + 3e-4).sqrt()

    @cached_property
    def fine_contrast(self) -> Tensor:
        return self._grain.flatten() @ self.pixels.budget

    @cached_property
    def colours(self) -> Palette:
        """All that it has."""
        return Palette.of(self._some_colours, OWN_RADIUS, OWN_NODES)

    @cached_property
    def flat_colours(self) -> list[Palette]:
        """For each region, those that it lays flat: bare paper, a print's inks, a plain ground."""
        colours, flat = self._flatness
        radius, palettes = (FLAT_RADIUS * self.spread).clamp_min(OWN_RADIUS), []
        for label in range(self.pixels.regions):
            weights = pool(self.pixels.region_budget(label).view(1, 1, *self.pixels.size), 2) * (flat + LEAST_FLAT)
            laid = rows_at(colours, sample(weights.flatten(), FLAT_SAMPLES))
            palettes.append(Palette.of(laid, radius, FLAT_NODES, steps=2))
        return palettes

    @cached_property
    def mixtures(self) -> Mixtures:
        return Mixtures(self._some_colours)

    @cached_property
    def cells(self) -> Tensor:
        """Its mean colour in each cell of the coarsest level."""
        return pool(self.pixels.values, CELL)

    @cached_property
    def inked(self) -> Tensor:
        """1 for a woodcut or a line drawing: it has one ink, and its middle tones are made of lines. 0 for paint."""
        light, (low, high) = brightness(self.cells), map(self.mixtures.within_range, MIDDLE_TONES)
        middle = (light > low) & (light < high)
        hatching = mean_within(pool(self._grain, CELL), middle * self._cell_budget).sum() / self.spread
        return ramp(hatching - self._colourfulness, *INKED)

    @cached_property
    def monochrome(self) -> Tensor:
        """1 if it has one hue, as a drawing or a grisaille does."""
        return 1 - ramp(self._colourfulness, *MONOCHROME)

    @cached_property
    def is_graphic(self) -> bool:
        """Whether it is made of lines and flat tones, and not of brush strokes. A smooth oil is flat too."""
        light = brightness(self.pixels.values)
        lines = (gaussian(light, LINE_SPAN).sub_(light) > LINE_CONTRAST).float().flatten() @ self.pixels.budget
        return bool(self.inked.maximum(self.printed.maximum(self.monochrome) * (lines > LINED)) > 0.5)

    @cached_property
    def printed(self) -> Tensor:
        """1 for a print or a poster, much of which is flat colour."""
        return ramp(mean_within(pool(self._flatness[1], CELL // 2), self._cell_budget).sum(), *PRINTED)

    @cached_property
    def _colourfulness(self) -> Tensor:
        widest, second, _ = self.colour_goals[-1].spreads.flatten()
        return (second**2 - COLOUR_FLOOR).clamp_min(0).sqrt() / widest

    @cached_property
    def _cell_budget(self) -> Tensor:
        return CELL**2 * pool(self.pixels.budget.view(1, 1, *self.pixels.size), CELL)

    @cached_property
    def _some_colours(self) -> Tensor:
        return rows_at(self.pixels.values, self.pixels.some(PIXEL_SAMPLES))

    @cached_property
    def _grain(self) -> Tensor:
        return finest_band(brightness(self.pixels.values)).abs_()

    @cached_property
    def _flatness(self) -> tuple[Tensor, Tensor]:
        colours, flat = flatness(self.pixels.values, self.spread)
        grain = blur(pool(self._grain, 2), 3)
        return colours, flat * (-(grain / (HATCHING * self.spread)).square()).exp()
