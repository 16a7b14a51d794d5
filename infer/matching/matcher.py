"""The E step: nearest neighbours under a usage penalty (Gu et al. 2018, eq. 10)."""

from typing import NamedTuple

import torch
from torch import Tensor

from reshuffle.infer.maps.grid import Field, Grid, continued
from reshuffle.infer.maps.layout import cells_of, joined, per_channel, take
from reshuffle.infer.maps.noise import Noise
from reshuffle.infer.matching.usage import admitted, share_prices, usage_map
from reshuffle.infer.regions import Regions
from reshuffle.infer.search.nearest import Search
from reshuffle.infer.style.index import ON_MOTIF, UNUSABLE, PatchIndex
from reshuffle.models.kernels import is_portable

MOST_QUERIES = 8192  # of more patches, some are searched for, and their neighbours continue the results
REACH = 2  # keys from the present match, within which random candidates lie
ON_SUBJECT, MOST_FOR_SHARE = 0.3, 2.0  # costs, beside cosines
CAP_ROUNDS, CAP_CANDIDATES = 6, 16


class SearchParameters(NamedTuple):
    penalty: float = 0  # lambda
    cap: int | None = None  # on the uses of a patch
    parts: int = 4  # a sweep reassigns one part of the patches at a time, against the usage of the rest
    shortlist: int = 4  # candidates from the search, for each style
    random_candidates: int = 2  # beside the present match, and as many anywhere
    coherence: float = 0  # a reward for each neighbour whose match agrees


class MatchPriors(NamedTuple):
    """What is known of the photo at each patch of a grid."""

    regions: Regions | None = None
    tones: Tensor | None = None  # (count, 6)
    faces: Tensor | None = None  # (count,): 1 where it is a face, or is held like one
    plain: Tensor | None = None  # (count,): 1 where nothing of the painting's subject belongs
    coarser: Field | None = None  # the matches of the level above


class Matcher:
    """Matches one grid of patches to the index's keys, again and again as the features change.

    The search runs once, on the first features. Its shortlist alone could not spread the usage, as a whole sky shares
    the same few patches; so each sweep also tries what PatchMatch would: the neighbours' matches, and random ones.
    """

    def __init__(
        self, index: PatchIndex, grid: Grid, noise: Noise, parameters: SearchParameters, priors: MatchPriors
    ) -> None:
        self.index, self.grid, self.noise, self.parameters, self.priors = index, grid, noise, parameters, priors
        self.device, self.last, self.tables = index.keys.device, len(index.keys) - 1, index.tables
        self.step = max(1, grid.stride // self.tables.spacing)  # keys between the matches of neighbours that agree
        # Even use costs lambda. With patches to spare, what costs lambda is using each position of the style once.
        fair_uses = (self.tables.budget * grid.count).clamp_min_(grid.stride**-2)
        self.price_of_use = parameters.parts / (parameters.parts - 1) / self.tables.spacing**2 / fair_uses
        self.shortlist: Tensor | None = None
        if priors.regions is not None:
            self.mismatch = priors.regions.mismatch_at(grid.shape)

    def match(self, reduced: Tensor) -> Field:
        """Improve the field for these features (1, c, H, W), which are on the index's channel axes."""
        queries, cap = self.index.describe(reduced, self.grid, self.priors.tones), self.parameters.cap
        if self.shortlist is None:
            self.shortlist = self._search(queries)
            self.matches = self.shortlist[:, 0].clone()
            self._sweep(queries, [self.shortlist])
        else:
            self._sweep(queries, [self.matches[:, None], self.shortlist])
        matches = self.matches if cap is None else self._capped(queries, cap)
        return Field(self.grid, take(self.tables.centres, matches), self.index.values.shape[3])

    def _sweep(self, queries: Tensor, known: list[Tensor]) -> None:
        standing, width = torch.cat([*known, *self._random_candidates()], 1), self.tables.size[1]
        shifts = per_channel(tuple(self.step * each for each in (width, -width, 1, -1)), self.device).flatten()
        everyone = queries.new_ones(self.grid.count)
        for part in self._random_parts():
            propagated = take(self.matches, self.grid.neighbours.index_select(0, part)).add_(shifts)
            candidates = torch.cat([propagated, standing.index_select(0, part)], 1).clamp_(0, self.last)
            costs = self.index.distances(queries.index_select(0, part), candidates)
            costs = take(self._prices(everyone.index_fill(0, part, 0)), candidates).add_(costs, alpha=0.5)  # eq. 10
            if self.parameters.coherence:
                columns = candidates.T.contiguous()  # a CPU is fast along whatever is long
                costs.sub_((columns[:4, None] == columns).float().sum(0).T, alpha=self.parameters.coherence)
            best = self._with_priors(costs, part, candidates).argmin(1, keepdim=True)
            self.matches = self.matches.index_copy(0, part, candidates.gather(1, best)[:, 0])

    def _random_parts(self) -> Tensor:
        """Deal the patches out anew. Parts that stayed the same would each crowd into the gaps that others leave."""
        count, parts = self.grid.count, self.parameters.parts
        firsts = torch.arange(0, count, parts, device=self.device)
        turns = self.noise.integers(parts, len(firsts)) + torch.arange(parts, device=self.device)[:, None]
        return (turns % parts).add_(firsts).clamp_max_(count - 1)

    def _random_candidates(self) -> tuple[Tensor, Tensor]:
        """For each patch: some beside its match, and some anywhere."""
        shape, usable = (self.grid.count, self.parameters.random_candidates), self.tables.usable
        down, across = self.noise.integers(2 * REACH + 1, 2, *shape).sub_(REACH)
        beside = across.add(down, alpha=self.tables.size[1]).add_(self.matches[:, None])
        return beside, take(usable, self.noise.integers(len(usable), *shape))

    def _prices(self, others: Tensor) -> Tensor:
        """What each key costs, as the `others` use it. A use of 1 is its fair part."""
        index, penalty = self.index, self.parameters.penalty
        usage = usage_map(self.matches, others, self.tables.size, self.grid.patch // self.tables.spacing | 1)
        if index.by_distance:  # or a plain sky would be driven off its colour
            return index.costs.add(usage.mul_(self.price_of_use).log1p_(), alpha=penalty)
        return index.costs.addcmul(usage, self.price_of_use, value=penalty)

    def _with_priors(self, costs: Tensor, part: Tensor, candidates: Tensor) -> Tensor:
        """Add what depends on where a patch lies: in a face, on a background, in a region, or among several styles."""
        index, (regions, _, faces, plain, _) = self.index, self.priors
        if faces is not None and index.on_motif is not None:
            costs.addcmul_(take(index.on_motif, candidates), take(faces, part)[:, None], value=-ON_MOTIF)
        if plain is not None and index.on_subject is not None:
            costs.addcmul_(take(index.on_subject, candidates), take(plain, part)[:, None], value=ON_SUBJECT)
        if regions is not None:
            labels = take(self.tables.labels, candidates).clamp_min_(0).long()
            costs.add_(self.mismatch.index_select(0, part).gather(1, labels), alpha=regions.price)
        if (styles := len(self.tables.shares)) > 1:
            owners = take(self.tables.owners, candidates)
            costs += 1e-3 * self.noise.uniform(len(part), styles).gather(1, owners)  # breaks ties
            is_own = owners[:, None] == torch.arange(styles, device=self.device)[:, None]
            least = costs[:, None].where(is_own, UNUSABLE).amin(2).clamp_max(8 * MOST_FOR_SHARE)
            prices = share_prices(-least, self.tables.shares)
            costs += take((prices - prices.mean()).clamp(-MOST_FOR_SHARE, MOST_FOR_SHARE), owners)
        return costs

    def _search(self, queries: Tensor) -> Tensor:
        """Return each patch's shortlist (count, K), led by where the coarser level's match points."""
        index, shape, coarser = self.index, self.grid.shape, self.priors.coarser
        thorough = coarser is None and not is_portable()  # with no level above, the search is all there is to go by
        gap = 1 if coarser is None else 2  # between the patches that are searched for
        if self.grid.count > MOST_QUERIES * (3 if thorough else 1):
            gap *= 2
        found = self._nearest(queries.view(*shape, -1)[::gap, ::gap].flatten(0, 1), gap)
        if gap > 1:
            few = found.view(*cells_of(shape, gap), -1)
            moved = continued(few, shape, gap * self.step, self.step, self.tables.size[1]).clamp_max_(self.last)
            unmoved = few[:, None, :, None].expand(-1, gap, -1, gap, -1).flatten(2, 3).flatten(0, 1)
            unmoved = unmoved[: shape[0], : shape[1]].flatten(0, 1)
            found = moved.where(take(index.costs, moved) < UNUSABLE, unmoved)
        if coarser is None:
            return found
        ys, xs = coarser.matches // coarser.style_width, coarser.matches % coarser.style_width
        width, spacing = index.values.shape[3], self.tables.spacing
        doubled = (2 * (ys * width + xs)).view(*coarser.grid.shape, 1)
        places = continued(doubled, shape, 2 * coarser.grid.stride, self.grid.stride, width)
        keys = (places % width // spacing).add_(places // (width * spacing), alpha=self.tables.size[1])
        return torch.cat([keys.clamp_max_(self.last), found], 1)

    def _nearest(self, queries: Tensor, gap: int) -> Tensor:
        def ask(searches: list[Search], some: Tensor) -> Tensor:
            return joined([search(some, self.parameters.shortlist) for search in searches], 1)

        if self.priors.regions is None:
            return ask(self.index.searches[-1], queries)
        labels = self.priors.regions.labels_at(self.grid.shape)[::gap, ::gap].flatten()
        found = labels.new_empty(len(labels), self.parameters.shortlist * len(self.tables.shares))
        for label in labels.unique().tolist():
            found[labels == label] = ask(self.index.searches[label], queries[labels == label])
        return found

    def _capped(self, queries: Tensor, cap: int) -> Tensor:
        """Section 5.2: a full patch keeps its best claimants, and the rest look again among those with room."""
        room = (self.tables.labels >= 0) * max(cap, -(-self.grid.count // len(self.tables.usable)))
        matches, waiting = self.matches.clone(), torch.arange(self.grid.count, device=self.device)
        wishes = self.matches[:, None]
        for _ in range(CAP_ROUNDS):
            while wishes.numel():
                first = wishes[:, 0].contiguous()
                granted = admitted(first, -self.index.distances(queries[waiting], first[:, None])[:, 0], room)
                matches[waiting[granted]] = first[granted]
                room -= first[granted].bincount(minlength=len(room))
                waiting, wishes = waiting[~granted], wishes[~granted, 1:]
            if not len(waiting):
                return matches
            wishes = Search.among(self.index.keys, room.nonzero()[:, 0])(queries[waiting], CAP_CANDIDATES)
        places = torch.repeat_interleave(room.clamp_max(len(waiting)))
        matches[waiting] = places[self.noise.uniform(len(places)).argsort(stable=True)[: len(waiting)]]
        return matches
