"""The E step: nearest neighbours under a usage penalty (Gu et al. 2018, eq. 10)."""

from typing import NamedTuple

import torch
from torch import Tensor

from reshuffle.infer.maps.grid import Field, Grid, lenders, neighbours
from reshuffle.infer.maps.layout import joined, take
from reshuffle.infer.matching.usage import admitted, share_prices, usage_map
from reshuffle.infer.regions import Regions
from reshuffle.infer.search.nearest import Search
from reshuffle.infer.style.index import ON_MOTIF, UNUSABLE, StyleIndex

MOST_ASKING = 8192  # patches; of more, some are searched for, and lend their results to their neighbours
ON_SUBJECT, MOST_FOR_SHARE = 0.3, 2.0  # costs, beside cosines
CAP_ROUNDS, CAP_WISHES = 6, 16


class Effort(NamedTuple):
    parts: int = 4  # a sweep reassigns one part of the patches at a time, against the usage of the rest
    shortlist: int = 4  # candidates from the search, for each style
    chances: int = 2  # random candidates beside the present match, and as many anywhere


class Places(NamedTuple):
    """What is known of the photo at each patch of a grid."""

    regions: Regions | None = None
    tones: Tensor | None = None  # (count, 6)
    faces: Tensor | None = None  # (count,): 1 where it is a face, or is held like one
    plain: Tensor | None = None  # (count,): 1 where nothing of the painting's subject belongs


ANYWHERE, THOROUGH = Places(), Effort()


class Matcher:
    """Matches one grid of patches to the index's keys, again and again as the features change.

    The search runs once, on the first features. Its shortlist alone could not spread the usage, as a whole sky
    shares the same few patches; so each sweep also tries what PatchMatch would: the neighbours' matches, and chance.
    """

    def __init__(
        self,
        index: StyleIndex,
        grid: Grid,
        random: torch.Generator,
        penalty: float = 0.0,
        cap: int | None = None,
        places: Places = ANYWHERE,
        guess: Field | None = None,
        coherence: float = 0,
        effort: Effort = THOROUGH,
    ) -> None:
        """`penalty` is lambda; `guess` is the coarser field; `coherence` is paid for each neighbour that agrees."""
        self.index, self.grid, self.random, self.cap, self.guess = index, grid, random, cap, guess
        self.places, self.penalty, self.coherence, self.effort = places, penalty, coherence, effort
        self.device, self.last = index.keys.device, len(index.keys) - 1
        self.step = max(1, grid.stride // index.shape.spacing)  # keys between the matches of neighbours that agree
        # Even use costs lambda. With patches to spare, what costs lambda is using each position of the style once.
        fair_uses = (index.budget * grid.count).clamp_min_(grid.stride**-2)
        self.price_of_use = effort.parts / (effort.parts - 1) / index.shape.spacing**2 / fair_uses
        self.shortlist: Tensor | None = None
        if places.regions is not None:
            self.misfits = places.regions.misfits_at(grid.shape)

    def match(self, reduced: Tensor) -> Field:
        """Improve the field for these features (1, c, H, W), which are on the index's channel axes."""
        queries = self.index.describe(reduced, self.grid, self.places.tones)
        if self.shortlist is None:
            self.shortlist = self._search(queries)
            self.matches = self.shortlist[:, 0].clone()
            self._sweep(queries, [self.shortlist])
        else:
            self._sweep(queries, [self.matches[:, None], self.shortlist])
        matches = self.matches if self.cap is None else self._capped(queries, self.cap)
        return Field(self.grid, take(self.index.centres, matches), self.index.map.size[1])

    def _sweep(self, queries: Tensor, known: list[Tensor]) -> None:
        # Drawn anew each time: parts that stayed the same would each crowd into the gaps that the others leave.
        order = torch.randperm(self.grid.count, generator=self.random, device=self.device)
        standing = torch.cat([*known, *self._chances()], 1)
        around, shifts = neighbours(self.grid, self.step, self.index.size[1], self.device)
        tables = [order, *(each.index_select(0, order) for each in (queries, standing, around))]
        everyone = queries.new_ones(self.grid.count)
        for part, asking, own, beside in zip(*(each.chunk(self.effort.parts) for each in tables), strict=True):
            propagated = take(self.matches, beside).add_(shifts)
            candidates = torch.cat([propagated, own], 1).clamp_(0, self.last)
            costs = self.index.distances(asking, candidates)
            costs = take(self._prices(everyone.index_fill(0, part, 0)), candidates).add_(costs, alpha=0.5)  # eq. 10
            if self.coherence:
                costs.sub_((candidates[:, None] == propagated[..., None]).sum(1), alpha=self.coherence)
            best = self._with_places(costs, part, candidates).min(1, keepdim=True).indices
            self.matches.index_copy_(0, part, candidates.gather(1, best)[:, 0])

    def _chances(self) -> tuple[Tensor, Tensor]:
        """Random candidates for each patch: beside its match, and anywhere."""
        beside, usable = self.index.beside, self.index.usable
        draws = self._draw(len(beside) * len(usable), self.grid.count, self.effort.chances)
        return take(beside, draws % len(beside)).add_(self.matches[:, None]), take(usable, draws // len(beside))

    def _prices(self, others: Tensor) -> Tensor:
        """What each key costs, as the `others` use it. A use of 1 is its fair part."""
        index = self.index
        usage = usage_map(self.matches, others, index.size, self.grid.patch // index.shape.spacing | 1)
        if index.by_distance:  # or a plain sky would be driven off its colour
            return index.fixed_costs.add(usage.mul_(self.price_of_use).log1p_(), alpha=self.penalty)
        return index.fixed_costs.addcmul(usage, self.price_of_use, value=self.penalty)

    def _with_places(self, costs: Tensor, part: Tensor, candidates: Tensor) -> Tensor:
        """Add what depends on where a patch lies: in a face, on a ground, in a region, or among several styles."""
        index, (regions, _, faces, plain) = self.index, self.places
        if faces is not None and index.on_motif is not None:
            costs.addcmul_(take(index.on_motif, candidates), take(faces, part)[:, None], value=-ON_MOTIF)
        if plain is not None and index.on_subject is not None:
            costs.addcmul_(take(index.on_subject, candidates), take(plain, part)[:, None], value=ON_SUBJECT)
        if regions is not None:
            labels = take(index.labels, candidates).clamp_min_(0).long()
            costs.add_(self.misfits.index_select(0, part).gather(1, labels), alpha=regions.price)
        if (styles := len(index.map.shares)) > 1:
            owners = index.owners[candidates]
            costs += 1e-6 * self._draw(1000, len(part), styles).gather(1, owners)  # breaks ties
            least = costs.new_full((len(part), styles), 8 * MOST_FOR_SHARE).scatter_reduce_(1, owners, costs, "amin")
            prices = share_prices(-least, index.map.shares)
            costs += (prices - prices.mean()).clamp(-MOST_FOR_SHARE, MOST_FOR_SHARE)[owners]
        return costs

    def _search(self, queries: Tensor) -> Tensor:
        """Return each patch's shortlist (count, K), led by where the coarser level's match points."""
        index = self.index
        most = MOST_ASKING * (3 if index.by_distance else 1)  # a neighbour's match fits pixels less well
        gap = 1 if self.guess is None else 2  # between the patches that ask; a coarser level's match stands in for some
        if self.grid.count > most:
            gap *= 2
        asking, lender, distance = lenders(self.grid, gap, self.step, index.size[1], self.device)
        found = self._nearest(queries, asking)
        if gap > 1:
            borrowed = found.index_select(0, lender)
            moved = (borrowed + distance).clamp_max_(self.last)
            found = moved.where(take(index.fixed_costs, moved) < UNUSABLE, borrowed)
        if self.guess is None:
            return found
        return torch.cat([index.key_at(*self.guess.doubled(self.grid))[:, None], found], 1)

    def _nearest(self, queries: Tensor, asking: Tensor) -> Tensor:
        def ask(searches: list[Search], who: Tensor) -> Tensor:
            return joined([search(queries.index_select(0, who), self.effort.shortlist) for search in searches], 1)

        if self.places.regions is None:
            return ask(self.index.searches[-1], asking)
        labels = self.places.regions.labels_at(self.grid.shape)
        found = asking.new_empty(len(asking), self.effort.shortlist * len(self.index.map.shares))
        for label in labels[asking].unique().tolist():
            inside = labels[asking] == label
            found[inside] = ask(self.index.searches[label], asking[inside])
        return found

    def _capped(self, queries: Tensor, cap: int) -> Tensor:
        """Section 5.2: a full patch keeps its best claimants, and the rest look again among those with room."""
        room = (self.index.labels >= 0) * max(cap, -(-self.grid.count // len(self.index.usable)))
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
            wishes = self.index.search_among(room.nonzero()[:, 0])(queries[waiting], CAP_WISHES)
        places = torch.repeat_interleave(room.clamp_max(len(waiting)))
        matches[waiting] = places[
            torch.randperm(len(places), generator=self.random, device=self.device)[: len(waiting)]
        ]
        return matches

    def _draw(self, below: int, *shape: int) -> Tensor:
        return torch.randint(below, shape, generator=self.random, device=self.device)
