"""Conditional risk, CoVaR and joint failures on every model, against a rejection simulation."""

from functools import cache

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr, ndtri

import sysrisk as sr

EAD, PD = np.array([9.1, 6.3, 4.7, 3.2, 1.9]), np.array([0.1, 0.05, 0.08, 0.12, 0.06])
LOADING, SECTOR = np.array([0.7, 0.5, 0.6, 0.4, 0.8]), np.array([0, 1, 0, 1, 0])
RHO, LGD, SENSITIVITY, SYSTEMATIC, LINK, RATE = 0.4, 0.45, 0.6, 0.8, 0.5, 0.2
CORRELATION = np.array([[1, RHO], [RHO, 1]])
SHARED = {"factor": np.eye(2)[SECTOR], "correlation": CORRELATION, "factor_names": ["A", "B"]}
SHARED |= {"names": list("vwxyz")}
RANDOM = sr.RandomLGD(LGD, SENSITIVITY, SYSTEMATIC, LINK, cross="proportional")
MOVES, RATING = np.array([[0.8, 0.14, 0.06], [0.2, 0.68, 0.12]]), np.array([1, 0, 0, 1, 0])
VALUES = np.array([1, 0.87, 0.5])
MODELS = ["", "t", "lgd", "t lgd", "rated", "t rated", "years", "t lgd years"]
DRAWS, PARTS, Q, SHORT = 200_000, 20, 0.9, {"scenarios": 16_384}


def built(model, dof=4):
    dof = dof if "t" in model.split() else None
    if "rated" in model:
        return sr.RatedSystem(EAD, RATING, MOVES, VALUES, LOADING, dof=dof, **SHARED)
    system = sr.System(EAD, PD, RANDOM if "lgd" in model else LGD, LOADING, dof=dof, **SHARED)
    return sr.MultiYearSystem(system, 3, discount_rate=RATE) if "years" in model else system


@cache
def simulated(model, first_factor=None):
    """Return scenarios × banks of losses and of defaults."""
    rng, joint = np.random.default_rng(1), np.kron([[1, LINK], [LINK, 1]], CORRELATION)
    factors = rng.multivariate_normal(np.zeros(4), joint, DRAWS)
    if first_factor is not None:
        factors += np.outer(first_factor - factors[:, 0], joint[0])
    shocks = rng.standard_normal((2, DRAWS, 5))
    asset = LOADING * factors[:, SECTOR] + np.sqrt(1 - LOADING**2) * shocks[0]
    quantile = ndtri
    if "t" in model.split():
        asset, quantile = asset / np.sqrt(rng.chisquare(4, (DRAWS, 1)) / 4), stats.t(4).ppf
    if "rated" in model:
        state = sum(asset < quantile(MOVES[RATING, k:].sum(axis=1)) for k in (1, 2))
        return EAD * (VALUES[RATING] - VALUES[state]), state == 2
    latent = SYSTEMATIC * factors[:, 2 + SECTOR] + np.sqrt(1 - SYSTEMATIC**2) * shocks[1]
    lgd = ndtr((ndtri(LGD) - SENSITIVITY * latent) / np.sqrt(1 - SENSITIVITY**2))
    years, rate = (3, RATE) if "years" in model else (1, 0)
    year = 1 + sum(asset >= quantile(1 - (1 - PD) ** (k + 1)) for k in range(years))
    failed = year <= years
    return failed * EAD * (lgd if "lgd" in model else LGD) / (1 + rate) ** year, failed


def assert_agrees(value, se, measure, sample):
    parts = np.array([measure(part) for part in np.array_split(sample, PARTS)])
    error = np.hypot(se, parts.std(axis=0, ddof=1) / np.sqrt(PARTS))
    np.testing.assert_array_less(np.abs(value - measure(sample)), 4.5 * error + 1e-6)


def mean(sample):
    return sample.mean(axis=0)


def var(losses):
    return np.quantile(losses.sum(axis=1), Q, method="inverted_cdf")


def es_contributions(losses):
    total, level = losses.sum(axis=1), var(losses)
    above, at = total > level + 1e-9, np.abs(total - level) <= 1e-9
    rest = (1 - Q) * len(total) - above.sum()
    return (losses[above].sum(axis=0) + rest * mean(losses[at])) / ((1 - Q) * len(total))


@pytest.mark.slow
@pytest.mark.parametrize(("factor", "failed"), [(-1.5, None), (None, "v"), (-1.5, "w")])
@pytest.mark.parametrize("model", MODELS)
def test_conditional_risk(model, factor, failed):
    losses, defaults = simulated(model, factor)
    kept = defaults[:, "vw".index(failed)] if failed else slice(None)
    factors = factor and {"A": factor}
    risk = sr.conditional_risk(built(model), Q, factors=factors, failed=failed, **SHORT)
    assert_agrees(risk.given["pd"], 0, mean, defaults[kept])
    assert_agrees(risk.expected_loss_contributions, 0, mean, losses[kept])
    assert_agrees(risk.es_contributions, risk.es_contributions_se, es_contributions, losses[kept])
    assert list(risk.factor) == list("ABABA")


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_covar_and_joint_failures(model):
    losses, defaults = simulated(model)
    result = sr.covar(built(model), Q, **SHORT)
    for bank in (0, 4):
        assert_agrees(result.covar[bank], result.covar_se[bank], var, losses[defaults[:, bank]])
        sound = result.covar[bank] - result.delta_covar[bank]
        assert_agrees(sound, result.delta_covar_se[bank], var, losses[~defaults[:, bank]])
    chance = sr.probability_of_failures(built(model), 3, **SHORT)
    assert_agrees(*chance, mean, defaults.sum(axis=1) >= 3)


@pytest.mark.slow
@pytest.mark.parametrize("event", [{"factors": {"A": -2, "B": 1}}, {"failed": "x"}])
def test_a_model_at_its_limit_is_the_base_model(event):
    base = built("")
    expected = sr.conditional_risk(base, Q, **event, **SHORT)
    steady = base.replace(lgd=sr.RandomLGD(LGD, 0, SYSTEMATIC, LINK))
    for system in (built("t", 1e8), steady, sr.MultiYearSystem(base, 1)):
        risk = sr.conditional_risk(system, Q, **event, **SHORT)
        assert risk.expected_loss == pytest.approx(expected.expected_loss, rel=1e-6)
        assert abs(risk.es - expected.es) < 4 * np.hypot(risk.es_se, expected.es_se) + 1e-5


@pytest.mark.parametrize("model", ["t lgd", "t years"])
def test_splitting_the_failed_obligor_changes_nothing(model):
    rows, lgd = [0, 0, 1, 2, 3, 4], RANDOM if "lgd" in model else LGD
    shared = SHARED | {"factor": SHARED["factor"][rows], "names": None, "obligor": list("vvwxyz")}
    ead = EAD[rows] * [0.3, 0.7, 1, 1, 1, 1]
    split = sr.System(ead, PD[rows], lgd, LOADING[rows], dof=4, **shared)
    split = sr.MultiYearSystem(split, 3, discount_rate=RATE) if "years" in model else split
    parts, whole = (
        sr.conditional_risk(x, Q, factors={"B": -1}, failed="v", **SHORT)
        for x in (split, built(model))
    )
    assert parts.expected_loss == pytest.approx(whole.expected_loss)
    assert abs(parts.es - whole.es) < 4 * np.hypot(parts.es_se, whole.es_se)
    assert parts.es_contributions[0] / parts.es_contributions[1] == pytest.approx(3 / 7)


def test_rows_of_the_failed_obligor_keep_their_own_lgds():
    means, ead = np.array([0.1, 0.7, 0.4]), np.array([5, 2, 4])
    lgd = sr.RandomLGD(means, SENSITIVITY, SYSTEMATIC, LINK)
    book = sr.System(ead, 0.1, lgd, 0.7, obligor=["a", "a", "b"])
    factor, lgd_shock, *shocks = np.random.default_rng(2).standard_normal((6, DRAWS))
    failed = 0.7 * factor + np.sqrt(0.51) * np.array(shocks[:2]) < ndtri(0.1)
    lgd_factor = LINK * factor + np.sqrt(1 - LINK**2) * lgd_shock
    latent = SYSTEMATIC * lgd_factor + np.sqrt(1 - SYSTEMATIC**2) * np.array(shocks[2:])
    rates = ndtr((ndtri(means) - SENSITIVITY * latent[[0, 0, 1]].T) / np.sqrt(1 - SENSITIVITY**2))
    losses = (ead * rates * failed[[0, 0, 1]].T)[failed[0]]
    risk = sr.conditional_risk(book, Q, failed="a", **SHORT)
    assert_agrees(risk.expected_loss_contributions, 0, mean, losses)
    assert_agrees(risk.es_contributions, risk.es_contributions_se, es_contributions, losses)


def test_a_pool_under_t_given_a_rare_failure():
    count, pd = 3000, [1e-6] + [0.01] * 3000
    book = sr.System(np.append(0, np.linspace(1, 2, count)), pd, 1, 0.5, dof=5)
    rng = np.random.default_rng(0)
    # Given one asset value, the mixing variable is χ² with one more degree of freedom.
    asset = stats.t.ppf(1e-6 * rng.random(40_000), 5)
    scale = np.sqrt(rng.chisquare(6, len(asset)) / (5 + asset**2))
    factor = 0.5 * asset * scale + np.sqrt(0.75) * rng.standard_normal(len(asset))
    chance = ndtr((stats.t.ppf(0.01, 5) * scale - 0.5 * factor) / np.sqrt(0.75))
    spread = np.sqrt(chance * (1 - chance) * (book.ead**2).sum())
    losses = (book.ead.sum() * chance + spread * rng.standard_normal(len(asset)))[:, None]
    risk = sr.conditional_risk(book, Q, failed="Bank 1", **SHORT)
    assert_agrees(risk.expected_loss, 0, mean, losses)
    assert_agrees(risk.es, risk.es_se, es_contributions, losses)


def test_what_cannot_be_given():
    steep = sr.System([1, 2], [0.01, 0], 1, 1)
    with pytest.raises(sr.InputError, match="cannot fail"):
        sr.conditional_risk(steep, factors=0, failed="Bank 1")
    with pytest.raises(sr.InputError, match="PD of 0"):
        sr.conditional_risk(steep, failed="Bank 2")
    with pytest.raises(sr.InputError, match="needs scenarios"):
        sr.conditional_risk(built("t"), factors={"A": -1}, method="exact")
