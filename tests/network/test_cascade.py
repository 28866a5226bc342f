"""Cascades worked out on paper, a plain twin of the kernel, and interbank matrices."""

from importlib import import_module

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import linprog

import sysrisk as sr
from sysrisk import _kernels

CHAIN = np.eye(4, k=-1) * 10  # each bank has lent 10 to the one before it
RING = CHAIN + np.eye(4, k=3) * 10
STAR = np.array([[0, 5, 5, 5], [20, 0, 0, 0], [10, 0, 0, 0], [5, 0, 0, 0]])


@pytest.mark.parametrize("form", [np.array, sparse.csr_matrix, sparse.coo_array])
@pytest.mark.parametrize(
    ("losses", "capital", "exposures", "rounds", "excess"),
    [
        ([5, 0, 1, 0], [3, 3, 3, 9], CHAIN, [0, 1, 2, -1], [2, 1, 2, 0]),
        ([5, 0, 0, 0], 3, RING, [0, 1, 2, 3], [6, 1, 1, 1]),
        ([9, 0, 0, 0], [8, 3, 3, 3], STAR, [0, 1, 1, -1], [5, 5, 1, 0]),
        ([0, 4, 4, 0], [3, 3, 3, 1], STAR, [1, 0, 0, 2], [3, 9, 5, 1]),
        ([3, 0, 0, 0], 3, RING, [-1] * 4, [0] * 4),
        ([5, 0.1, 0, 0], [3, 4.1, 1, 1], CHAIN, [0, -1, -1, -1], [2, 0, 0, 0]),
        ([0, 0, 0, 0], [-1, 0, 5, 0], CHAIN, [0, 1, -1, -1], [1, 4, 0, 0]),
    ],
    ids=["chain", "ring", "hub", "spokes", "equal", "equal after contagion", "no capital"],
)
def test_on_paper(form, losses, capital, exposures, rounds, excess):
    end = sr.cascade(losses, capital, form(exposures), loss_rate=0.4)
    assert end.round.tolist() == rounds
    np.testing.assert_allclose(end.excess_loss, excess)
    np.testing.assert_allclose(end.contagion_loss, 0.4 * exposures @ end.defaulted, atol=1e-14)


def test_clearing_on_paper():
    end = sr.cascade([9, 0, 0, 0], 3, CHAIN, rule="eisenberg-noe")
    assert end.excess_loss.tolist() == pytest.approx([6, 3, 0, 0])
    shared = sr.cascade([11, 0, 0, 0], 3, CHAIN, rule="eisenberg-noe", external_liabilities=10)
    assert shared.excess_loss.tolist() == pytest.approx([8, 1, 0, 0])


def test_clearing_round_a_ring_that_iteration_cannot_finish():
    end = sr.cascade([1e-7, 0, 0, 0], 0, RING, rule="eisenberg-noe")
    assert end.payments.tolist() == [10] * 4  # there are no external assets to lose
    beyond = sr.cascade([5, 0, 0, 0], 0, RING, rule="eisenberg-noe", external_liabilities=1e-3)
    assert beyond.excess_loss[1] == pytest.approx(1e-3 * (10 / 10.001) / (1 - (10 / 10.001) ** 4))
    leaky = sr.cascade([1e-7, 0, 0, 0], 0, RING, rule="eisenberg-noe", external_liabilities=1e-3)
    assert leaky.excess_loss[0] == pytest.approx(1e-7 / (1 - (10 / 10.001) ** 4))


@pytest.mark.parametrize(
    "rule", [{"rule": "eisenberg-noe"}, {"rule": "rogers-veraart", "alpha": 0.5, "beta": 0.5}]
)
@pytest.mark.parametrize("loss", [2, 8])
def test_a_bank_that_receives_all_that_it_owes_pays_it(rule, loss):
    end = sr.cascade([loss, 0, 0], [2, 50, 1], [[0, 10, 0], [0, 0, 0], [10, 0, 0]], **rule)
    assert end.payments[0] == 10
    assert not end.defaulted[2]


def random_network(seed, banks=25):
    rng = np.random.default_rng(seed)
    exposures = rng.exponential(4, (banks, banks)) * (rng.random((banks, banks)) < 0.2)
    np.fill_diagonal(exposures, 0)
    return rng.exponential(2, (30, banks)), rng.uniform(2, 9, banks), exposures


@pytest.mark.parametrize("variant", _kernels.available())
def test_against_a_twin(variant, monkeypatch):
    module = import_module("sysrisk.network.cascade")
    monkeypatch.setattr(module, "kernel", _kernels.load("contagion", variant))
    losses, capital, exposures = random_network(0)
    defaulted = losses > capital
    for _ in capital:
        excess = losses + 0.3 * defaulted @ exposures.T - capital
        defaulted = excess > 0
    end = sr.cascade(losses, capital, exposures, 0.3)
    assert end.round.max() > 2
    np.testing.assert_allclose(end.excess_loss, excess * defaulted)


def test_clearing_against_its_linear_programme():
    losses, capital, exposures = random_network(1)
    debts = exposures.sum(axis=0) + 40
    end = sr.cascade(losses, capital, exposures, rule="eisenberg-noe", external_liabilities=40)
    for own, excess, paid in zip(losses, end.excess_loss, end.payments, strict=True):
        room = np.maximum(capital - own, exposures.sum(axis=1) - debts)
        least = linprog(debts, exposures - np.diag(debts), room, bounds=(0, 1))
        np.testing.assert_allclose(paid, (1 - least.x) * debts, atol=1e-7)
        np.testing.assert_allclose(
            excess, np.maximum(own + exposures @ least.x - capital, 0), atol=1e-7
        )


@given(st.integers(0, 1000), st.sampled_from(["symbol", "eisenberg-noe"]))
def test_more_capital_never_harms(seed, rule):
    losses, capital, exposures = random_network(seed, 8)
    low, high = (sr.cascade(losses, each, exposures, rule=rule) for each in (capital / 3, capital))
    assert (high.excess_loss <= low.excess_loss + 1e-9).all()
    assert np.array_equal(high.primary, losses > capital)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 1], 1, np.ones((2, 3))), "banks × banks"),
        (([1, 1], 1, np.eye(2)), "1 from bank 0 to 0.*itself"),
        (([1, 1], 1, sparse.csr_array([[0, np.nan], [-1, 0]])), "nan from bank 0 to 1, -1 from"),
        (([1, 1, 1], 1, np.zeros((2, 2))), "has 2 banks"),
        (([1, np.nan], 1, np.zeros((2, 2))), r"losses\[1\] is nan"),
        (([1, 1], 1, np.zeros((2, 2)), 40), "loss_rate is 40"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(sr.InputError, match=message):
        sr.cascade(*arguments)


def totals(lent, borrowed):
    return sr.BalanceSheets(1e4, 500, 5e3, lent, borrowed)


@given(st.lists(st.integers(0, 99), min_size=2, max_size=9), st.randoms(), st.booleans())
def test_matrices_meet_their_margins(lent, random, even):
    borrowed = random.sample(lent, len(lent))
    assume(max(np.add(lent, borrowed)) <= sum(lent))
    matrix = sr.interbank_matrix(totals(lent, borrowed), "maximum-entropy" if even else "sparse")
    assert even or matrix.nnz <= 2 * len(lent)
    assert not matrix.diagonal().any()
    np.testing.assert_allclose([matrix.sum(axis=1), matrix.sum(axis=0)], [lent, borrowed], 2e-10)


def test_maximum_entropy_has_no_interaction():
    x = sr.interbank_matrix(totals([1, 2, 3, 4], [4, 1, 2, 3]))
    assert x[0, 2] * x[1, 3] == pytest.approx(x[0, 3] * x[1, 2])
    assert x[0, 1] * x[1, 2] * x[2, 0] == pytest.approx(x[1, 0] * x[2, 1] * x[0, 2])


def test_infeasible_totals():
    with pytest.raises(sr.InputError, match="add up to 6 and liabilities to 3"):
        sr.interbank_matrix(totals([2, 2, 2], 1))
    assert sr.interbank_matrix(totals([2, 2, 2], 1), rescale=True).sum() == pytest.approx(3)
    with pytest.raises(sr.InputError, match=r"'Bank 1'.*lend to itself"):
        sr.interbank_matrix(totals([8, 1, 1], [8, 1, 1]), "sparse")
