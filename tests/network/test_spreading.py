"""Rogers and Veraart, DebtRank and sampled networks, against their definitions."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sysrisk as sr
from cases import EXAMPLES, assert_within

RING = np.array([[0, 0.5, 0], [0, 0, 0.5], [0.5, 0, 0]])


def random_network(seed, banks=6):
    rng = np.random.default_rng(seed)
    loans = rng.exponential(1, (banks, banks)) * (rng.random((banks, banks)) < 0.6)
    return rng, loans * (1 - np.eye(banks))


@pytest.mark.parametrize(
    ("alpha", "beta", "payments"),
    [(1, 1, [1.473214, 1.419643, 1.5]), (0.5, 0.7, [0.502020, 0.514705, 0.565381])],
)
def test_rogers_and_veraarts_three_banks(alpha, beta, payments):
    assets, debts = np.array([0.5, 0.625, 0.75]), np.array([1.5, 0.5, 0.5])
    rule = {"rule": "rogers-veraart", "alpha": alpha, "beta": beta, "external_liabilities": debts}
    end = sr.cascade([0, 0, 0], assets - debts, 0.5 * (1 - np.eye(3)), **rule)
    assert end.payments == pytest.approx(payments, abs=1e-6)


@pytest.mark.slow
@given(st.integers(0, 999), st.floats(0, 1), st.floats(0, 1))
def test_rogers_and_veraart_is_the_greatest_solution(seed, alpha, beta):
    rng, loans = random_network(seed)
    assets, external = rng.uniform(1, 6, 6), rng.uniform(0.5, 3, 6)
    loss, owed = assets * rng.random(6) ** 2, loans.sum(0) + external
    paid = owed
    for _ in range(2000):
        received = loans @ (paid / owed)
        paid = np.where(
            assets - loss + received >= owed, owed, alpha * (assets - loss) + beta * received
        )
    rule = {"rule": "rogers-veraart", "alpha": alpha, "beta": beta}
    end = sr.cascade(
        loss, assets + loans.sum(1) - owed, loans, external_liabilities=external, **rule
    )
    assert end.payments == pytest.approx(paid, abs=1e-8)


def test_debtrank_in_a_ring():
    end = sr.cascade([0.4, 0, 0], [1, 1, 1], RING, rule="debtrank")
    assert end.distress == pytest.approx(np.array([16, 4, 8]) / 35)
    assert not end.defaulted.any()


def debtrank(loans, capital, start):
    distress = start
    for _ in range(600):
        distress = np.minimum(1, start + loans @ distress / capital)
    return distress


@pytest.mark.slow
@given(st.integers(0, 999), st.floats(0.05, 1))
def test_impact_and_vulnerability(seed, shock):
    rng, loans = random_network(seed)
    capital = loans.sum(1) * rng.uniform(1.1, 3, 6) + 0.1
    sheets = sr.BalanceSheets(100, capital, 50, loans.sum(1), loans.sum(0))
    others = np.array([debtrank(loans, capital, shock * one) * (1 - one) for one in np.eye(6)])
    found = sr.impacts(sheets, loans, shock=shock)
    assert found.impact == pytest.approx(others @ capital / capital.sum(), abs=1e-7)
    assert found.vulnerability == pytest.approx(others.sum(0) / 5, abs=1e-7)


@pytest.mark.slow
def test_rules_in_simulated_crises_are_ordered_and_debtrank_has_impacts():
    sheets = sr.read_balance_sheets(EXAMPLES / "synthetic83.csv")
    clearing, free, costly, early = (
        sr.contagion(sheets, 5_000, keep_losses=True, **rule)
        for rule in (
            {"rule": "eisenberg-noe"},
            {"rule": "rogers-veraart", "alpha": 1, "beta": 1},
            {"rule": "rogers-veraart", "alpha": 0.6, "beta": 0.8},
            {"rule": "debtrank"},
        )
    )
    assert free.losses.toarray() == pytest.approx(clearing.losses.toarray())
    for worse in (costly, early):
        assert (worse.losses - clearing.losses).min() > -1e-6
        assert worse.defaults_per_crisis > clearing.defaults_per_crisis
    assert early.impact == pytest.approx(sr.impacts(sheets).impact)


def exact_networks(lent, borrowed, atom, points=200_000):
    """Yield the networks with each set of links, and their weights, by plain Monte Carlo."""
    size, rng = len(lent), np.random.default_rng(0)
    entries = [(i, j) for i in range(size) for j in range(size) if i != j]
    sums = np.array([[k in (i, size + j) for i, j in entries] for k in range(2 * size - 1)], float)
    totals, rank = np.r_[lent, borrowed[:-1]], 2 * size - 1
    for count in range(rank, len(entries) + 1):
        for links in itertools.combinations(range(len(entries)), count):
            trees = map(list, itertools.combinations(links, rank))
            tree = next((x for x in trees if abs(np.linalg.det(sums[:, x])) > 0.5), None)
            if tree is None:
                continue
            free = [x for x in links if x not in tree]
            reach = np.array([min(lent[entries[x][0]], borrowed[entries[x][1]]) for x in free])
            loans = np.zeros((points // 100 if free else 1, len(entries)))
            loans[:, free] = rng.random((len(loans), len(free))) * reach
            loans[:, tree] = np.linalg.solve(sums[:, tree], (totals - loans @ sums.T).T).T
            weight = atom ** (len(entries) - count) * reach.prod() / len(loans)
            yield loans[(loans[:, tree] > 0).all(axis=1)], weight


@pytest.mark.slow
@pytest.mark.parametrize(
    ("lent", "borrowed", "density"),
    [
        ([3.1, 4.3, 5.9], [4.7, 3.4, 5.2], 0.6),
        ([1.13, 2.31, 3.07, 5.49], [2.93, 4.18, 1.52, 3.37], 0.3),
        ([1.13, 2.31, 3.07, 5.49], [2.93, 4.18, 1.52, 3.37], 0.8),
    ],
)
def test_sampled_networks_have_the_models_distribution(lent, borrowed, density):
    size, draws = len(lent), 600
    mean_loan = sum(lent) / (density * size * (size - 1))
    parts = list(exact_networks(lent, borrowed, (1 - density) / density * mean_loan))
    weights = np.concatenate([np.full(len(loans), weight) for loans, weight in parts])
    exact = np.vstack([loans for loans, _ in parts])
    sheets = sr.BalanceSheets(100, 5, 50, lent, borrowed)
    networks = sr.sample_networks(sheets, draws, density=density)
    found = np.array([each.toarray()[~np.eye(size, dtype=bool)] for each in networks])
    for figure in (lambda x: x, lambda x: x > 0, lambda x: (x > 0).sum(axis=1)):
        truth = np.average(figure(exact), axis=0, weights=weights)
        assert_within(figure(found).mean(axis=0), truth, figure(found).std(axis=0) / draws**0.5)


@pytest.mark.slow
def test_sampled_networks_keep_totals_and_known_loans_and_settle(monkeypatch):
    amounts = np.random.default_rng(0).lognormal(0, 1, 30)
    sheets = sr.BalanceSheets(200, 10, 100, amounts)
    known = np.full((30, 30), np.nan)
    known[0, 1], known[2, :10] = amounts[:2].min() / 2, 0
    networks = np.array([x.toarray() for x in sr.sample_networks(sheets, 40, known=known)])
    assert np.allclose(networks.sum(axis=1), amounts, 1e-9, 0)
    assert np.allclose(networks.sum(axis=2), amounts, 1e-9, 0)
    assert (networks[:, 0, 1] == known[0, 1]).all()
    assert not networks[:, 2, :10].any()
    assert not np.einsum("kii->k", networks).any()

    monkeypatch.setattr("sysrisk.network.links.unknown.STEPS_PER_ENTRY", 600)
    longer = np.array([x.toarray() for x in sr.sample_networks(sheets, 40, known=known, seed=1)])
    for figure in (np.sign, np.square):
        ours, theirs = (figure(x).sum(axis=(1, 2)) for x in (networks, longer))
        assert_within(ours.mean(), theirs.mean(), np.sqrt((ours.var() + theirs.var()) / 40))


@pytest.mark.slow
def test_bands_are_the_quantiles_of_runs_on_the_sampled_networks():
    sheets = sr.BalanceSheets(100, 4, 50, interbank_assets=[8, 9, 10, 12, 7])
    found = sr.contagion_bands(sheets, 9, 4_000, density=0.4, band=0.5, seed=3)
    networks = sr.sample_networks(sheets, 9, density=0.4, seed=3)
    runs = [sr.contagion(sheets, 4_000, exposures=each, seed=3) for each in networks]
    for key in ("expected_loss", "induced_default_probability"):
        truth = np.quantile([getattr(each, key) for each in runs], [0.25, 0.5, 0.75], axis=0)
        assert found.band(key) == pytest.approx(truth)
    assert found.band("expected_loss")[0] < found.band("expected_loss")[2]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda s: sr.contagion(s, rule="rogers-veraart", alpha=0.5), "needs alpha and beta"),
        (lambda s: sr.contagion(s, beta=0.5), "cannot apply to the rule 'symbol'"),
        (lambda s: sr.sample_networks(s, density=0), "density"),
        (lambda s: sr.sample_networks(s, known=20 * RING), "known loans exceed"),
    ],
)
def test_bad_arguments(call, cause):
    with pytest.raises(sr.InputError, match=cause):
        call(sr.BalanceSheets(100, 4, 50, interbank_assets=[3, 4, 5]))
