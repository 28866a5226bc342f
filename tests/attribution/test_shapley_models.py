"""Shapley values beyond the base model, against a plain simulation and the models' limits."""

import itertools
import json
import math
from functools import cache

import numpy as np
import pytest
from scipy import stats

import cases
import sysrisk as sr
from cases import assert_within
from sysrisk.attribution.scenarios import es_slopes
from sysrisk.cli import main
from sysrisk.estimation.runner import Runner

Q, EAD, PD = 0.98, np.array([9.0, 5.3, 3.1, 1.7]), np.array([0.006, 0.03, 0.015, 0.05])
LOADING, FACTOR, RHO = np.array([0.6, 0.4, 0.7, 0.5]), np.array([0, 0, 1, 1]), 0.5
MEAN, ALPHA, SYSTEMATIC, LINK = np.array([0.4, 0.5, 0.6, 0.3]), 0.6, 0.8, 0.4
FACTORS = {"factor": FACTOR, "correlation": [[1, RHO], [RHO, 1]]}
MOVES, VALUES = np.array([[0.9, 0.09, 0.01], [0.1, 0.86, 0.04]]), np.array([1.0, 0.93, 0.5])
RATING, RATE = np.array([0, 1, 1, 0]), 0.1
MODELS = ["t lgd", "rated t", "years t"]


def system_of(model):
    dof = 5 if "t" in model.split() else None
    if "rated" in model:
        return sr.RatedSystem(EAD, RATING, MOVES, VALUES, LOADING, dof=dof, **FACTORS)
    lgd = sr.RandomLGD(MEAN, ALPHA, SYSTEMATIC, LINK, cross="diagonal") if "lgd" in model else MEAN
    system = sr.System(EAD, PD, lgd, LOADING, dof=dof, **FACTORS)
    return sr.MultiYearSystem(system, 3, discount_rate=RATE) if "years" in model else system


def plain_losses(model, count, generator):
    """Return scenarios × banks, straight from each model's definition."""
    within = np.array(FACTORS["correlation"])
    joint = np.block([[within, LINK * np.eye(2)], [LINK * np.eye(2), within]])
    factors = generator.multivariate_normal(np.zeros(4), joint, count)
    shock, lgd_shock = generator.standard_normal((2, count, 4))
    asset, law = LOADING * factors[:, FACTOR] + np.sqrt(1 - LOADING**2) * shock, stats.norm
    if "t" in model.split():
        asset, law = asset / np.sqrt(generator.chisquare(5, (count, 1)) / 5), stats.t(5)
    if "rated" in model:
        below = [asset < law.ppf(MOVES[RATING, state:].sum(axis=1)) for state in (1, 2)]
        return EAD * (VALUES[RATING] - VALUES[np.sum(below, axis=0)])
    lgd = MEAN
    if "lgd" in model:
        latent = SYSTEMATIC * factors[:, 2 + FACTOR] + np.sqrt(1 - SYSTEMATIC**2) * lgd_shock
        lgd = stats.norm.cdf((stats.norm.ppf(MEAN) - ALPHA * latent) / np.sqrt(1 - ALPHA**2))
    if "years" not in model:
        return EAD * lgd * (asset < law.ppf(PD))
    gone = [(asset < law.ppf(1 - (1 - PD) ** year)) / (1 + RATE) ** year for year in (1, 2, 3)]
    return EAD * lgd * np.max(gone, axis=0)


@cache
def brute_force(model):
    """Return batches × (VaR, ES) × (value, alone, leave one out) × banks."""
    generator, count, batches = np.random.default_rng(1), 25_000, []
    for _ in range(16):
        losses, worth = plain_losses(model, count, generator), {}
        for members in itertools.product([0, 1], repeat=4):
            ordered = np.sort(losses @ members)[round(Q * count) - 1 :]
            worth[members] = np.array([ordered[0], ordered[1:].mean()])
        figures = np.zeros((2, 3, 4))
        for members, bank in itertools.product(worth, range(4)):
            if members[bank]:
                gain = worth[members] - worth[(*members[:bank], 0, *members[bank + 1 :])]
                size = sum(members)
                weights = [1 / (4 * math.comb(3, size - 1)), size == 1, size == 4]
                figures[:, :, bank] += np.outer(gain, weights)
        batches.append(figures)
    return np.array(batches)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "measure", "method"),
    [
        *((model, "es", "auto") for model in MODELS),
        ("t lgd", "var", "auto"),
        ("rated t", "var", "sampled"),
        ("t lgd", "es", "sampled"),
    ],
)
def test_against_a_plain_simulation(model, measure, method):
    orderings = 256 if method == "sampled" else None
    result = sr.shapley(system_of(model), Q, measure=measure, method=method, orderings=orderings)
    batches = brute_force(model)[:, ["var", "es"].index(measure)]
    figures = [result.values, result.standalone, result.leave_one_out]
    errors = np.hypot(
        [result.se, result.standalone_se, result.leave_one_out_se], stats.sem(batches)
    )
    assert_within(np.array(figures), batches.mean(axis=0), errors, rounding=1e-6)
    assert result.method == ("sampled" if orderings else "enumerated")
    assert result.se.max() < 0.03 * result.total
    assert result.total == pytest.approx(getattr(sr.tail_risk(system_of(model), Q), measure))


@pytest.mark.slow
@pytest.mark.parametrize("measure", ["es", "var"])
@pytest.mark.parametrize(
    "limit",
    [
        lambda system: system.replace(dof=1e8),
        lambda system: system.replace(lgd=sr.RandomLGD(system.lgd, 0, 0.5, 0.3)),
        lambda system: sr.MultiYearSystem(system, 1),
    ],
)
def test_limits_give_the_base_model(limit, measure):
    system = cases.random_system(3, 6, 2)
    result = sr.shapley(limit(system), measure=measure)
    exact = sr.shapley(system, measure=measure)
    assert_within(result.values, exact.values, result.se, rounding=1e-5)


def test_twins_dummies_and_threads():
    lgd = sr.RandomLGD([0.5, 0.5, 0.4, 0, 0.5, 0.5], 0.5)
    system = sr.System([4, 4, 7, 9, 0, 3], [0.01] * 5 + [0], lgd, 0.5, dof=6)
    result = sr.shapley(system, threads=1)
    assert result.values[0] == result.values[1] > 0
    assert not result.values[3:].any()
    assert result.to_dict() == sr.shapley(system, threads=3).to_dict()


@pytest.mark.slow
def test_rows_of_rated_obligors_and_groups():
    """Rows with other values share their obligor's figure, and keep their own certain gains."""
    values, owner = [VALUES, [1, 0.99, 0.2], VALUES, VALUES], [0, 0, 1, 2]
    book = sr.RatedSystem(EAD, [1, 1, 0, 1], MOVES, values, 0.5, obligor=list("aabc"))
    rows, merged = sr.shapley(book, Q), sr.shapley(book.by_obligor(), Q)
    np.testing.assert_allclose(np.bincount(owner, rows.values), merged.values)
    assert (book.certain_loss < rows.values).all()
    assert (rows.values < book.largest_loss).all()
    both = sr.compare_procedures(book, Q, groups=list("xxxy"))
    assert both.procedure_1.sum() == pytest.approx(both.procedure_2.sum())
    assert np.isnan(both.procedure_3).all()


def test_slopes_against_differences():
    system, step = system_of("t lgd"), 0.1
    slopes, se = es_slopes(system, Q, sr.tail_risk(system, Q).var, 0, Runner())
    low, high = (
        sr.tail_risk(system.replace(pd=stats.norm.cdf(stats.norm.ppf(PD) + move)), Q)
        for move in (-step, step)
    )
    error = np.hypot(se.sum(), np.hypot(low.es_se, high.es_se) / (2 * step))
    assert_within(slopes.sum(), (high.es - low.es) / (2 * step), error)


def test_exact_values_are_refused():
    with pytest.raises(sr.InputError, match="need the base model"):
        sr.shapley(system_of("t"), method="exact")


@pytest.mark.slow
def test_command_takes_the_models(tmp_path, capsys):
    (tmp_path / "banks.csv").write_text(
        "name,ead,pd,lgd,loading\nA,9,0.01,0.5,0.6\nB,5,0.02,0.5,0.4\n"
    )
    main(["shapley", str(tmp_path / "banks.csv"), "--dof", "5", "--years", "2", "--format", "json"])
    system = sr.MultiYearSystem(sr.System([9, 5], [0.01, 0.02], 0.5, [0.6, 0.4], dof=5), 2)
    assert json.loads(capsys.readouterr().out)["total"] == pytest.approx(sr.tail_risk(system).es)
