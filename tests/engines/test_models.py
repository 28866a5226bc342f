"""Random LGDs, rating migration and Student's t, against plain simulation and their limits."""

import itertools
import json
import pickle
from functools import cache

import numpy as np
import plain_models
import pytest
import strategies
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr, ndtri

import cases
import oracles
import sysrisk as sr
from cases import assert_within
from sysrisk import _kernels
from sysrisk.engines.sampling.scenarios import sampler
from sysrisk.model.parts.recovery import FAMILIES, KNOT_WEIGHTS

TRANSITIONS = [[0.9, 0.07, 0.028, 0.002], [0.06, 0.85, 0.08, 0.01], [0, 0.15, 0.8, 0.05]]
VALUES = [0.99, 0.96, 0.85, 0.5]
FACTORS = {"factor": [0, 1, 0, 1, 0, 1], "correlation": [[1, 0.5], [0.5, 1]]}
EAD = [50, 31, 23, 17, 11, 7.5]
BASE = sr.System(EAD, [0.004, 0.01, 0.02, 0.005, 0.03, 1], 0.4, 0.6, **FACTORS)


def rated(**changes):
    given = {"ead": EAD, "rating": [0, 1, 2, 0, 1, 2], "transitions": TRANSITIONS, "values": VALUES}
    return sr.RatedSystem(**given | {"loading": 0.6} | FACTORS | changes)


def with_lgd(*arguments, dof=None, **options):
    lgd, system = sr.RandomLGD(*arguments, **options), BASE.replace(dof=dof)
    return system.replace(lgd=lgd), plain_models.random_lgd(system, lgd)


MODELS = {
    "t": (BASE.replace(dof=4), plain_models.defaults(BASE.replace(dof=4))),
    "macroeconomic": with_lgd(0.19, 0.29, 1, 0.4),
    "mixed": with_lgd(0.3, 0.5, 0.6, 0.7, cross="proportional"),
    "own LGD only": with_lgd(0.3, 0.5, 0, 0),
    "beta under t": with_lgd(0.3, 0.4, 0.6, 0.4, family="beta", dof=6),
    "migration": (rated(), plain_models.migration(rated())),
    "migration under t": (rated(dof=5), plain_models.migration(rated(dof=5))),
}


@cache
def plain(name, q=0.99, scenarios=40_000):
    """32 batches of the mean loss, the VaR and the ES, then the contributions to the ES."""
    rng = np.random.default_rng(0)
    losses = np.array([MODELS[name][1](rng, scenarios) for _ in range(32)])
    total = losses.sum(axis=2).round(9)
    var = np.quantile(total, q, method="inverted_cdf")
    near = losses[np.abs(total - var) <= 0.002 * var].mean(axis=0)
    beyond = (total > var)[:, :, None]
    contributions = near + ((losses - near) * beyond).mean(axis=1) / (1 - q)
    batches = np.column_stack([total.mean(axis=1), contributions.sum(axis=1), contributions])
    return batches.mean(axis=0), batches.std(axis=0, ddof=1) / np.sqrt(32)


def assert_agrees(risk, name):
    mean, se = plain(name)
    found = [risk.expected_loss, risk.es, *risk.es_contributions]
    assert_within(found, mean, np.hypot(se, [0, risk.es_se, *risk.es_contributions_se]))
    assert risk.es_contributions.sum() == pytest.approx(risk.es)


@pytest.mark.slow
@pytest.mark.parametrize("variant", _kernels.available())
@pytest.mark.parametrize("name", MODELS)
def test_against_plain_simulation(name, variant, monkeypatch):
    monkeypatch.setattr(sampler, "sampling", _kernels.load("sampling", variant))
    assert_agrees(sr.tail_risk(MODELS[name][0], 0.99), name)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["t", "mixed", "migration"])
@pytest.mark.parametrize("method", ["monte-carlo", sr.Importance(shift="mode", two_sided=True)])
def test_other_sampler_options(name, method):
    assert_agrees(
        sr.tail_risk(pickle.loads(pickle.dumps(MODELS[name][0])), 0.99, method=method), name
    )


@pytest.mark.parametrize("q", [0.1, 0.9, 0.9999])
def test_migration_against_enumeration(q):
    system = rated(factor=None, correlation=None)
    nodes, weights = oracles.normal_grid(1)
    at_least = np.minimum(np.cumsum(system.migration[:, ::-1], axis=1)[:, ::-1], 1)
    at_least[:, 0] = 1
    given = -np.diff(ndtr((ndtri(at_least) - 0.6 * nodes[:, :, None]) / 0.8), axis=2, append=0)
    states, banks = np.array(list(itertools.product(range(4), repeat=6))), np.arange(6)
    losses = EAD * (np.take(VALUES, system.rating) - np.take(VALUES, states))
    truth = oracles.measures(losses, weights @ given[:, banks, states].prod(axis=2), q)
    risk = sr.tail_risk(system, q)
    assert (risk.var < 0) == (q == 0.1)
    for key in ("var", "es", "tce", "es_contributions", "tce_contributions"):
        assert_within(getattr(risk, key), getattr(truth, key), getattr(risk, f"{key}_se"))


@pytest.mark.parametrize("limit", ["no variance", "two states", "many degrees", "infinite degrees"])
def test_limits_are_the_base_model(limit):
    base = BASE.replace(pd=0.01)
    system = {
        "no variance": base.replace(lgd=sr.RandomLGD(0.4, 0, 0.6, 0.3)),
        "two states": rated(rating=0, transitions=[[0.99, 0.01]], values=[1, 0.6]),
        "many degrees": base.replace(dof=1e8),
        "infinite degrees": base.replace(dof=np.inf),
    }[limit]
    risk, truth = sr.tail_risk(system, method="importance"), sr.tail_risk(base, method="exact")
    for key in ("var", "es", "var_contributions", "es_contributions"):
        assert_within(getattr(risk, key), getattr(truth, key), getattr(risk, f"{key}_se"))
    assert risk.expected_loss == pytest.approx(truth.expected_loss)


def test_single_bank_with_a_random_lgd():
    risk = sr.tail_risk(sr.System(100, 0.01, sr.RandomLGD(0.3, 0.5, 0.5), 0.5))
    assert_within(risk.var, 100 * ndtr((ndtri(0.3) - 0.5 * ndtri(0.1)) / 0.75**0.5), risk.var_se)
    assert_within(risk.es, 100 * sr.gauss_copula(0.3, 0.1, 0.5) / 0.1, risk.es_se)


@pytest.mark.parametrize("family", FAMILIES)
def test_families_share_their_moments(family):
    mean, sensitivity = np.array([0.1913, 0.6, 0.05, 1]), np.array([0.49, 0.3, 0.1, 0.3])
    recovery = sr.System(1, 0.01, sr.RandomLGD(mean, sensitivity, 0.6, family=family)).recovery
    lgd, given_factor = recovery.curves[recovery.kind].transpose(1, 0, 2)
    assert 0 <= lgd.min() <= lgd.max() <= 1
    np.testing.assert_allclose([lgd @ KNOT_WEIGHTS, given_factor @ KNOT_WEIGHTS], [mean] * 2, 1e-4)
    np.testing.assert_allclose(lgd**2 @ KNOT_WEIGHTS, sr.gauss_copula(mean, mean, sensitivity**2))


def test_matrix_g_that_is_no_correlation_matrix():
    with pytest.warns(sr.AssumptionWarning, match="valid only up to"):
        system = cases.global86().replace(lgd=sr.RandomLGD(0.19, 0.29, 0.59, 0.19))
    assert "in proportion" in system.assumptions[-1]
    with pytest.raises(sr.InputError, match="cross='proportional'"):
        BASE.replace(lgd=sr.RandomLGD(0.19, 0.29, 1, 0.6, cross="diagonal"))


@pytest.mark.parametrize("name", ["t", "mixed", "migration"])
def test_other_engines_name_one_that_can(name):
    system = MODELS[name][0]
    for method in ("exact", "analytic"):
        with pytest.raises(sr.InputError, match=r"cannot handle.*method='importance'"):
            sr.tail_risk(system, method=method)
    risk = sr.tail_risk(system, 0.99)
    above = sr.tail_expectation(system, risk.var)
    assert_within(above.tce, risk.tce, np.hypot(above.tce_se, risk.tce_se))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"transitions": np.multiply(TRANSITIONS, 100)}, "row 0 adds up to 100.*percent"),
        ({"transitions": np.multiply(TRANSITIONS, 100), "rescale": True}, "percent"),
        (
            {"transitions": np.multiply(TRANSITIONS, [[1], [0.99], [1]])},
            "row 1 adds up to 0.99.*rescale",
        ),
        ({"transitions": np.ones((3, 3)) / 3}, "ratings × "),
        ({"rating": "AAA"}, "'AAA' for 'Bank 1'"),
        ({"rating": 3}, "3 for 'Bank 1'"),
        ({"values": VALUES[::-1]}, "best to default"),
        ({"values": VALUES[:3]}, "give 4"),
        ({"dof": 0}, "dof is 0"),
    ],
)
def test_bad_rated_input(changes, message):
    with pytest.raises(sr.InputError, match=message):
        rated(**changes)


def test_rescaling_and_labels():
    rows = dict(zip("ABC", np.multiply(TRANSITIONS, 0.99), strict=True))
    system = rated(transitions=rows, rating=list("ABCABC"), rescale=True)
    np.testing.assert_allclose(system.migration, rated().migration)
    assert "row A adds up to 0.99" in system.assumptions[0]


def test_values_from_spreads():
    values = sr.rating_values([0.3, 0.6], spreads=[0.01, 0.04], maturity=3, spread_lgd=0.6)
    np.testing.assert_allclose(values[0], [np.exp(-0.015), np.exp(-0.06), 0.7])
    np.testing.assert_allclose(values[1], [np.exp(-0.03), np.exp(-0.12), 0.4])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sysrisk.SamplingWarning")
@given(strategies.systems(), st.floats(0, 0.9), st.floats(0, 1), st.sampled_from([None, 1, 3.5]))
def test_invariants(system, sensitivity, systematic, dof):
    system = system.replace(lgd=sr.RandomLGD(system.lgd, sensitivity, systematic, 0.3), dof=dof)
    risk = sr.tail_risk(system, 0.99, scenarios=16_384)
    assert risk.es_contributions.sum() == pytest.approx(risk.es)
    assert risk.es_contributions.min() >= 0
    assert risk.var <= system.ead.sum() * (1 + 1e-6)
    assert risk.es >= risk.var * (1 - 1e-6) - 4 * risk.es_se


@pytest.mark.slow
def test_stresses_share_their_random_numbers():
    system = cases.global86()
    found = sr.stress(
        system, {"nudge": sr.Stress(pd_factor=1.01), "bound": sr.Stress(pd_confidence=0.95)}
    )
    change = found.change("nudge")
    with_slope = (
        sr.tail_risk(system.replace(pd=system.pd * 1.01), method="analytic").es - 12138.692718
    )
    assert_within(change.total, with_slope, change.total_se, rounding=0.01)
    assert change.total_se < 0.7 * found.base.es_se
    assert found["bound"].es > found["nudge"].es
    assert found.to_dict()["systems"]["nudge"]["es_change"] == change.total
    assert "Share, bound" in str(found)


def test_what_each_stress_changes():
    system = sr.System(1, [0.0003, 0.6], 0.5, 0.5)
    assert sr.Stress(notches=3).apply(system).pd == pytest.approx([0.000651, 0.6])
    doubled = sr.Stress(pd_factor=2, lgd=0.8, loading_factor=1.2).apply(system)
    assert [*doubled.pd, doubled.lgd[0], doubled.loading[0]] == pytest.approx([0.0006, 1, 0.8, 0.6])
    assert "capped at 1 for 1" in doubled.assumptions[-1]
    worse = sr.Stress(notches=1, pd_factor=2, lgd_factor=1.5).apply(rated())
    assert worse.pd[:3] == pytest.approx([0.02, 0.1, 0.1])
    assert worse.migration.sum(axis=1) == pytest.approx(1)
    assert worse.values[0, -1] == 0.25
    assert sr.Stress(lgd_factor=2).apply(MODELS["mixed"][0]).recovery.curves[
        0, 0
    ] @ KNOT_WEIGHTS == pytest.approx(0.6)
    with pytest.raises(sr.InputError, match="same banks"):
        sr.compare_models({"a": system, "b": BASE})


def test_spread_lgd_from_files(write, run):
    banks = write("name,ead,rating,lgd\nX,100,A,0.3\nY,50,B,0.45\n")
    moves = write("from,A,B,D\nA,0.9,0.09,0.01\nB,0.1,0.8,0.1\n", "moves.csv")
    values = write("rating,spread (%)\nA,1\nB,5\n", "values.csv")
    system = sr.read_rated_system(banks, moves, values, spread_lgd=0.6)
    np.testing.assert_allclose(
        system.values[:, :2], np.exp(-3 * np.outer([0.5, 0.75], [0.01, 0.05]))
    )
    flags = "--transitions", moves, "--values", values, "--spread-lgd", 0.6, "--format", "json"
    assert json.loads(run("risk", banks, *flags).out)["expected_loss"] == system.expected_loss
