"""Derivatives and marginal rates on every model, against differences of a plain integration."""

from functools import cache
from itertools import product

import numpy as np
import pytest
from scipy.special import ndtr, ndtri
from scipy.stats import chi2, qmc
from scipy.stats import t as student

import sysrisk as sr
from cases import assert_within
from sysrisk.engines.sampling.planning.planner import plan_for_quantile
from sysrisk.engines.sampling.scenarios.book import Book

Q, SHORT = 0.99, {"scenarios": 2**17}
EAD, MATURITY = np.array([10, 7.3, 4.1, 3.2]), np.array([2, 1, 1, 2])
OWNER = np.array([0, 1, 2, 2])  # the last two rows are one obligor
WEIGHTS = np.array([[1, 0], [0, 1], [0.6, 0.5]])
ALPHA, SYSTEMATIC, LINK, DISCOUNT = 0.5, 0.8, 0.5, 0.23
SURVIVING, VALUES = np.array([0.9, 0.1]), [1, 0.87]  # a rated bank's two ratings
BASE = {
    "pd": np.array([0.023, 0.03, 0.05]),
    "lgd": np.array([0.5, 0.6, 0.3, 0.7]),
    "loading": np.array([0.5, 0.6, 0.4]),
    "rho": np.array([0.4]),
}
MODELS = ["rated", "rated t", "years", "random", "random diagonal t", "random years"]


def build(model, pd, lgd, loading, rho, ead=EAD):
    shared = {"factor": WEIGHTS[OWNER], "correlation": [[1, rho[0]], [rho[0], 1]]}
    shared |= {"obligor": OWNER, "dof": 5 if "t" in model.split() else None}
    if "rated" in model:
        values = sr.rating_values(lgd, discount_factors=VALUES)
        rated = sr.RatedSystem(ead, 0, [[0.9, 0.1, 0], [0, 1, 0]], values, loading[OWNER], **shared)
        return rated.migrating(np.column_stack([np.outer(1 - pd, SURVIVING), pd])[OWNER])
    if "random" in model:
        cross = "diagonal" if "diagonal" in model else "proportional"
        lgd = sr.RandomLGD(lgd, ALPHA, SYSTEMATIC, LINK, cross=cross)
    system = sr.System(ead, pd[OWNER], lgd, loading[OWNER], **shared)
    if "years" in model:
        return sr.MultiYearSystem(system, 2, maturity=MATURITY, discount_rate=DISCOUNT)
    return system


@cache
def normals():
    """Points that are spread wider than normals, to reach the tail, and their weights."""
    spread = np.array([1.4, 1.4, 1.2, 1.2, 1.2, 1, 1, 1])
    points = ndtri(qmc.Sobol(8, seed=0).random(2**14))
    weight = np.exp((points**2 * (1 - spread**2)).sum(axis=1) / 2)
    return (
        points * spread,
        weight / weight.sum(),
        np.sqrt(chi2.ppf(ndtr(1.2 * points[:, 4]), 5) / 5),
    )


def outcomes(model, pd, lgd, loading, rho):
    """Return losses and probabilities as points × outcomes, and points × rows of mean losses."""
    points, weight, scale = normals()
    matrix = np.array([[1, rho[0]], [rho[0], 1]])
    cross = LINK * (np.eye(2) if "diagonal" in model else matrix)
    named = points[:, :4] @ np.linalg.cholesky(np.block([[matrix, cross], [cross, matrix]])).T
    mix = WEIGHTS.T / np.sqrt((WEIGHTS @ matrix * WEIGHTS).sum(axis=1))
    # By row and state: the loss of a unit; by obligor: the probability of each state or a worse.
    cost, worse = np.outer(lgd, [0, 1]), pd[:, None]
    if "rated" in model:
        cost = np.column_stack([np.zeros(4), np.full(4, 1 - VALUES[1]), lgd])
        worse = np.column_stack([1 - (1 - pd) * SURVIVING[0], pd])
    if "years" in model:
        cost = np.column_stack([0 * lgd, lgd * (MATURITY > 1) / (1 + DISCOUNT), lgd]) / (
            1 + DISCOUNT
        )
        worse = np.column_stack([1 - (1 - pd) ** 2, pd])
    is_t = "t" in model.split()
    threshold = scale[:, None, None] * student.ppf(worse, 5) if is_t else ndtri(worse)
    probit = threshold - (loading * (named[:, :2] @ mix))[:, :, None]
    states = -np.diff(ndtr(probit / np.sqrt(1 - loading**2)[:, None]), prepend=1, append=0)
    cost = twin = cost[None]
    if "random" in model:
        common = ALPHA * SYSTEMATIC * (named[:, 2:] @ mix)[:, OWNER]
        shock = ALPHA * np.sqrt(1 - SYSTEMATIC**2) * points[:, 5 + OWNER]
        drawn = ndtr((ndtri(lgd) - common - shock) / np.sqrt(1 - ALPHA**2))
        mean = ndtr((ndtri(lgd) - common) / np.sqrt(1 - (ALPHA * SYSTEMATIC) ** 2))
        cost, twin = (cost * (x / lgd)[:, :, None] for x in (drawn, mean))
    each = np.array(list(product(range(states.shape[2]), repeat=3)))
    chance = states[:, np.arange(3), each].prod(axis=2) * weight[:, None]
    loss = cost[:, np.arange(4), each[:, OWNER]] @ EAD
    return loss, chance, (states[:, OWNER] * twin).sum(axis=2)


def var_of(loss, chance):
    chance = chance.sum(axis=0) if len(loss) == 1 else chance.ravel()
    order = np.argsort(-loss.ravel())
    return loss.ravel()[order[np.searchsorted(np.cumsum(chance[order]), 1 - Q)]]


def derivative(model, key, place, var):
    """Central differences. Where the loss is continuous, the ES is flat in the VaR."""
    step, es = 1e-4 * BASE[key] * (np.arange(len(BASE[key])) == place), []
    for sign in (1, -1):
        loss, chance, _ = outcomes(model, **BASE | {key: BASE[key] + sign * step})
        level = var if "random" in model else var_of(loss, chance)
        es.append(level + (chance * np.maximum(loss - level, 0)).sum() / (1 - Q))
    return (es[0] - es[1]) / (2 * step.sum())


@pytest.mark.parametrize("model", MODELS)
def test_derivatives_match_differences(model):
    result = sr.sensitivities(build(model, **BASE), Q, **SHORT)
    var = var_of(*outcomes(model, **BASE)[:2])
    for key, place in (("pd", 0), ("pd", 2), ("loading", 2), ("lgd", 0), ("lgd", 2), ("rho", 0)):
        truth = derivative(model, key, place, var)
        if key == "rho":
            value, se = result.correlation[0, 1], result.correlation_se[0, 1]
        else:
            rows = place if key == "lgd" else place == OWNER
            value, se = (getattr(result, x)[rows].sum() for x in (key, f"{key}_se"))
        # The integration itself is good to about a third of a percent.
        assert abs(value - truth) < 4 * np.hypot(se, 0.003 * truth), key
        assert se < 0.05 * abs(truth), key


@pytest.mark.slow
@pytest.mark.parametrize("model", ["rated", "years", "random years"])
def test_marginal_rates_match_the_twins_mean_loss_in_the_tail(model):
    loss, chance, twin = outcomes(model, **BASE)
    gap = loss - var_of(loss, chance)
    beyond, at = chance * (gap > 1e-9), chance * (abs(gap) <= 1e-9)
    tail = (beyond + at * (1 - Q - beyond.sum()) / at.sum()).sum(axis=1) / (1 - Q)
    result = sr.marginal_risk(build(model, **BASE), Q, **SHORT)
    assert_within(result.es_rate, tail @ twin, np.hypot(result.es_rate_se, 0.003 * result.es_rate))


@pytest.mark.slow
@pytest.mark.parametrize("model", ["rated", "years", "random years"])
def test_a_row_without_exposure_has_the_rate_of_a_tiny_one(model):
    tiny, none = (
        sr.marginal_risk(build(model, **BASE, ead=[10, x, x, 3.2]), Q, scenarios=2**15)
        for x in (1e-9, 0)
    )
    assert_within(none.es_rate, tiny.es_rate, np.hypot(none.es_rate_se, tiny.es_rate_se))


def test_an_lgd_whose_default_costs_no_more_than_a_downgrade():
    lgd = np.array([1 - VALUES[1], 0.6, 0.3, 0.7])
    flat, steep = (
        sr.sensitivities(build("rated", **BASE | {"lgd": lgd + x}), Q, **SHORT) for x in (0, 1e-3)
    )
    assert_within(flat.lgd, steep.lgd, np.hypot(flat.lgd_se, steep.lgd_se))


def test_an_lgd_of_zero_and_a_certain_default_under_a_random_lgd():
    def system(lgd):
        return sr.System([9, 5, 3], [0.02, 0.03, 1], sr.RandomLGD([0.5, lgd, 0.4], [0.5, 0, 0.5]))

    none, tiny = (sr.sensitivities(system(x), Q, **SHORT) for x in (0, 1e-6))
    assert_within(none.lgd, tiny.lgd, np.hypot(none.lgd_se, tiny.lgd_se))
    assert np.isnan(none.pd).tolist() == [False, False, True]
    assert np.isfinite(none.loading).all()


@pytest.mark.slow
@pytest.mark.parametrize("model", ["rated", "random years"])
def test_pooled_banks_have_the_derivatives_of_drawn_ones(model):
    ead, shared = np.linspace(1, 2, 600), {"factor": np.arange(600) % 2}
    shared["correlation"] = [[1, 0.5], [0.5, 1]]
    if model == "rated":
        moves = [[0.8, 0.15, 0.05], [0.1, 0.8, 0.1]]
        system = sr.RatedSystem(ead, 0, moves, [1, 0.87, 0.5], 0.4, **shared)
    else:
        lgd = sr.RandomLGD(0.4, ALPHA, SYSTEMATIC, LINK, cross="proportional")
        system = sr.MultiYearSystem(sr.System(ead, 0.04, lgd, 0.4, **shared), 2, discount_rate=0.2)
    assert plan_for_quantile(Book.of(system), Q, 0, sr.Importance()).model.pool
    pooled, drawn = (
        sr.sensitivities(system, Q, scenarios=n, method=sr.Importance(unbiased=x)).together
        for n, x in ((2**12, False), (2**14, True))
    )
    for key, (value, se) in pooled.items():
        assert_within(value, drawn[key][0], np.hypot(se, drawn[key][1]))


@pytest.mark.slow
@pytest.mark.parametrize("pd", [0.01, 0.0104])
def test_a_pool_of_equal_loans_is_differentiated_at_a_loss_that_it_can_have(pd):
    def system(first):
        return sr.System(1.0, [first] * 50 + [pd] * 4950, 1.0, 0.1)

    up, down = (sr.tail_risk(system(pd + x), method="exact").es for x in (1e-5, -1e-5))
    result = sr.sensitivities(system(pd), scenarios=2**13)
    assert_within(result.pd[0], (up - down) / 2e-5 / 50, result.pd_se[0])


@pytest.mark.slow
def test_the_errors_of_var_rates_cover_a_var_that_jumps():
    rng = np.random.default_rng(1)
    system = sr.System(rng.lognormal(2, 1, 12), rng.uniform(0.002, 0.02, 12), 0.5, 0.5)
    runs = [sr.marginal_risk(system, seed=seed, scenarios=2**16) for seed in range(30)]
    spread = np.std([run.var_rate for run in runs], axis=0, ddof=1)
    ratio = np.median(spread / np.median([run.var_rate_se for run in runs], axis=0))
    assert 0.5 < ratio < 1.5
