import torch

from reshuffle.infer.maps.grid import Field
from reshuffle.infer.matching.voting import vote
from reshuffle.infer.optimise.lbfgs import minimise
from reshuffle.infer.style.grams import gram
from support import grid_of


def test_a_permutation_of_features_has_no_gram_error():
    style = torch.randn(1, 8, 6, 6)
    shuffled = vote(Field(grid_of((6, 6), 1), torch.randperm(36), 6), style)
    assert not torch.equal(shuffled, style)
    torch.testing.assert_close(gram(shuffled, torch.ones(8)), torch.einsum("ihw,jhw->ij", style[0], style[0]) / 36)


def test_lbfgs_solves_an_ill_conditioned_problem():
    target, weights = torch.rand(1, 3, 8, 8), torch.logspace(0, 2, 8)
    found = minimise(lambda x: (weights * (x - target) ** 2).sum(), torch.full_like(target, 0.5), 60, lambda _: None)
    torch.testing.assert_close(found, target, atol=2e-3, rtol=0)
