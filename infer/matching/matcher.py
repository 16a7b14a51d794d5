"""The E step: nearest neighbours under a usage penalty (Gu et al. 2018, eq. 10)."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from reshuffle.infer.maps.grid import Field, Grid
from reshuffle.infer.maps.layout import take
from reshuffle.infer.matching.usage import admitted, share_prices, usage_map
from reshuffle.infer.search.nearest import Search
from reshuffle.infer.style.index import UNUSABLE, StyleIndex

PARTS = 4  # a sweep reassigns a quarter of the patches at a time, against the usage of the rest
SHORTLIST = 4  # candidates from the search, for each style
MOST_ASKING = 8192  # patches; of more, some are searched for, and lend their results to their neighbours
NEAR, FAR = 2, 2  # random candidates: beside the present match, and anywhere
REACH = 2  # patches that "beside" may be away
ON_MOTIF, WRONG_REGION = 0.6, 8.0  # costs, beside cosines
CAP_ROUNDS, CAP_WISHES = 6, 16


class Places(NamedTuple):
    """What is known of the photo at each patch of a grid."""

    labels: Tensor | None = None  # (count,): its region
    tones: Tensor | None = None  # (count, 4)
    faces: Tensor | None = None  # (count,): 1 where it is a face, or is held like one


ANYWHERE = Places()


class Matcher:
    """Matches one grid of patches, again and again as the features change.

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
    ) -> None:
        """`penalty` is lambda; `guess` is the coarser field; `coherence` is paid for each neighbour that agrees."""
        self.index, self.grid, self.random, self.cap, self.guess = index, grid, random, cap, guess
        self.map, self.device, self.width = index.map, index.keys.device, index.map.size[1]
        self.labels, self.places, self.penalty, self.coherence = places.labels, places, penalty, coherence
        self.neighbours = grid.neighbours(self.device)
        self.shifts = torch.tensor([self.width, -self.width, 1, -1], device=self.device) * grid.stride
        self.shares = torch.tensor(self.map.shares, device=self.device)
        self.fixed_costs = index.fixed_costs
        # Even use costs lambda. With patches to spare, what costs lambda is using each position of the style once.
        fair_uses = (self.map.budget * grid.count).clamp_min(grid.stride**-2)
        self.price_of_use = PARTS / (PARTS - 1) / fair_uses
        self.shortlist = self.matches = torch.empty(0)

    def match(self, reduced: Tensor) -> Field:
        """Improve the field for these features (1, c, H, W), which are on the index's channel axes."""
        queries = self.index.describe(reduced, self.grid, self.places.tones)
        if not len(self.shortlist):
            self.shortlist = self._search(queries)
            everyone = torch.arange(self.grid.count, device=self.device)
            self.matches = self._choose(queries, everyone, self.shortlist)
        self._sweep(queries)
        matches = self.matches if self.cap is None else self._capped(queries, self.cap)
        return Field(self.grid, matches.clone(), self.width)

    def _sweep(self, queries: Tensor) -> None:
        order = torch.randperm(self.grid.count, generator=self.random, device=self.device)
        for part in order.chunk(PARTS):
            order = order.roll(-len(part))
            candidates = self._candidates(part)
            costs = self.penalty * self._usage(take(self.matches, order[: -len(part)]), candidates)
            if self.coherence:  # the four after the first continue the neighbours' matches
                costs -= self.coherence * (candidates[:, :, None] == candidates[:, None, 1:5]).sum(2)
            self.matches[part] = self._choose(queries.index_select(0, part), part, candidates, costs)

    def _usage(self, matches: Tensor, candidates: Tensor) -> Tensor:
        """How much `matches` use each candidate, where 1 is its fair part. It is counted between the keys alone."""
        spacing, key_at = self.index.shape.spacing, self.index.key_at
        size = -(-self.map.size[0] // spacing), -(-self.map.size[1] // spacing)
        usage = usage_map(take(key_at, matches), size, self.grid.patch // spacing | 1) / spacing**2
        usage = take(usage, take(key_at, candidates)) * take(self.price_of_use, candidates)
        return usage.log1p_() if self.index.by_distance else usage  # or a plain sky would be driven off its colour

    def _candidates(self, part: Tensor) -> Tensor:
        present, positions = take(self.matches, part)[:, None], self.index.positions
        down, across = (self._draw(2 * REACH + 1, 2, len(part), NEAR) - REACH) * self.index.shape.spacing
        propagated = take(self.matches, self.neighbours.index_select(0, part)) + self.shifts
        anywhere = take(positions, self._draw(len(positions), len(part), FAR))
        shortlist = self.shortlist.index_select(0, part)
        candidates = [present, propagated, shortlist, present + down * self.width + across, anywhere]
        return torch.cat(candidates, 1).clamp_(0, len(self.fixed_costs) - 1)

    def _choose(self, queries: Tensor, part: Tensor, candidates: Tensor, costs: float | Tensor = 0) -> Tensor:
        scores = self.index.likeness(queries, candidates) - take(self.fixed_costs, candidates) - costs  # eq. 10
        if self.index.on_motif is not None:
            faceless = 1 if self.places.faces is None else 1 - take(self.places.faces, part)[:, None]
            scores -= ON_MOTIF * faceless * take(self.index.on_motif, candidates)
        if self.labels is not None:
            scores -= WRONG_REGION * (self.map.labels[candidates] != self.labels[part, None])
        if len(self.shares) > 1:
            owners = self.map.owners[candidates]
            scores += 1e-6 * self._draw(1000, len(part), len(self.shares)).gather(1, owners)  # breaks ties
            best = scores.new_full((len(part), len(self.shares)), -2 * WRONG_REGION)
            prices = share_prices(best.scatter_reduce_(1, owners, scores, "amax"), self.shares)
            scores -= (prices - prices.mean()).clamp(-WRONG_REGION / 4, WRONG_REGION / 4)[owners]
        return candidates.gather(1, scores.max(1, keepdim=True).indices)[:, 0]

    def _search(self, queries: Tensor) -> Tensor:
        """Return each patch's shortlist (count, K), led by where the coarser level's match points."""
        most, widest = (MOST_ASKING, 2) if self.guess is None else (MOST_ASKING // 8, 4)
        most *= 3 if self.index.by_distance else 1  # a neighbour's match fits pixels less well
        step = min(widest, math.ceil(math.sqrt(self.grid.count / most)))
        asking = torch.arange(self.grid.count, device=self.device).view(self.grid.shape)[::step, ::step]
        found = self._lend(self._nearest(queries, asking.flatten()).view(*asking.shape, -1), step)
        if self.guess is None:
            return found
        guessed = self.guess.doubled(self.grid, self.width).clamp_max(len(self.fixed_costs) - 1)
        return torch.cat([guessed[:, None], found], 1)

    def _lend(self, found: Tensor, step: int) -> Tensor:
        """Give every patch the results (down, across, K) of the one that asked for it, moved by their distance."""
        ys, xs = (torch.arange(n, device=self.device) for n in self.grid.shape)
        borrowed = found[ys // step][:, xs // step].flatten(0, 1)  # (count, K)
        distances = ((ys % step)[:, None] * self.width + xs % step).view(-1, 1) * self.grid.stride  # (count, 1)
        moved = (borrowed + distances).clamp_max(len(self.fixed_costs) - 1)
        return moved.where(take(self.fixed_costs, moved) < UNUSABLE, borrowed)

    def _nearest(self, queries: Tensor, asking: Tensor) -> Tensor:
        def ask(searches: list[Search], who: Tensor) -> Tensor:
            return torch.cat([search(queries.index_select(0, who), SHORTLIST) for search in searches], 1)

        if self.labels is None:
            return ask(self.index.searches[0], asking)
        found = asking.new_empty(len(asking), SHORTLIST * len(self.shares))
        for label in self.labels[asking].unique().tolist():
            inside = self.labels[asking] == label
            found[inside] = ask(self.index.searches[label], asking[inside])
        return found

    def _capped(self, queries: Tensor, cap: int) -> Tensor:
        """Section 5.2: a full patch keeps its best claimants, and the rest look again among those with room."""
        room = self.index.offered * max(cap, -(-self.grid.count // len(self.index.positions)))
        matches, waiting = self.matches.clone(), torch.arange(self.grid.count, device=self.device)
        wishes = self.matches[:, None]
        for _ in range(CAP_ROUNDS):
            while wishes.numel():
                first = wishes[:, 0].contiguous()
                granted = admitted(first, self.index.likeness(queries[waiting], first[:, None])[:, 0], room)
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
