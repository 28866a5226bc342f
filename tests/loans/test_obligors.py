"""Obligors, segments and several years."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ndtri

import oracles
import sysrisk as sr
from cases import assert_within

pytestmark = pytest.mark.filterwarnings("ignore::sysrisk.ApproximationWarning")

MOVES = [[0.9, 0.09, 0.01], [0.1, 0.86, 0.04]]
SHORT = {"scenarios": 16_384}


def build(model, ead, owner, rng_seed, **labels):
    """A system whose rows take all but their exposure from their owner."""
    rng = np.random.default_rng(rng_seed)
    pd, lgd, loading = rng.uniform([0.005, 0.3, 0.3], [0.03, 0.9, 0.7], (5, 3))[owner].T
    factors = {"factor": owner % 2, "correlation": [[1, 0.5], [0.5, 1]]} | labels
    if model == "rated":
        values = sr.rating_values(lgd, discount_factors=[1, 0.9])
        return sr.RatedSystem(ead, owner % 2, MOVES, values, loading, **factors)
    random = {"random": sr.RandomLGD(lgd, 0.3, 0.6, 0.4), "own": sr.RandomLGD(lgd, 0.3, 0)}
    system = sr.System(
        ead, pd, random.get(model, lgd), loading, **factors, dof=(model == "t" and 5) or None
    )
    return sr.MultiYearSystem(system, 3, maturity=1 + owner) if model == "years" else system


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "method"),
    [
        *(("base", method) for method in ("importance", "monte-carlo", "analytic", "exact")),
        *((model, "importance") for model in ("t", "random", "rated", "years")),
        ("own", "analytic"),
    ],
)
@settings(max_examples=4)
@given(st.integers(0, 10**6), st.lists(st.integers(0, 4), min_size=1, max_size=8))
def test_splitting_an_obligor_changes_no_total(model, method, seed, further):
    rng, owner = np.random.default_rng(seed), np.array([*range(5), *further])
    ead, part = rng.lognormal(3, 0.7, 5), rng.uniform(0.1, 1, len(owner))
    part /= np.bincount(owner, part)[owner]
    whole, split = (
        build(model, ead, np.arange(5), seed),
        build(model, ead[owner] * part, owner, seed, obligor=owner),
    )
    first, second = (sr.tail_risk(x, 0.99, method=method, **SHORT) for x in (whole, split))
    for key in ("var", "es", "tce", "expected_loss"):
        assert getattr(second, key) == pytest.approx(getattr(first, key), rel=1e-6)
    np.testing.assert_allclose(second.es_contributions, first.es_contributions[owner] * part, 1e-5)
    np.testing.assert_allclose(
        second.by_group("obligor").es_contributions_se, first.es_contributions_se, 1e-3, 1e-9
    )


def test_rows_of_one_obligor_default_together():
    system = sr.System([6, 5, 4], 0.01, [0.5, 1, 0.25], 0.5, obligor=["A", "B", "A"])
    losses, chance = oracles.group_outcomes([1, 1], [1, 1], [0.01] * 2, [0.5] * 2)
    truth = oracles.measures(losses[:, [0, 1, 0]] * [3, 5, 1], chance, 0.999)
    np.testing.assert_allclose(sr.tail_risk(system).es_contributions, truth.es_contributions, 1e-7)
    above = sr.tail_expectation(system, 8)
    assert_within(above.tce_contributions, [3, 5, 1], above.tce_contributions_se)
    values, whole = sr.shapley(system).values, sr.shapley(sr.System([4, 5], 0.01, 1, 0.5)).values
    np.testing.assert_allclose(values, whole[[0, 1, 0]] * [0.75, 1, 0.25])
    assert sr.probability_of_failures(system, 3).value == 0
    assert system.herfindahl == pytest.approx((10**2 + 5**2) / 15**2)
    slopes = sr.sensitivities(system)
    assert_within(slopes.lgd, truth.es_contributions / system.lgd, slopes.lgd_se)
    after = sr.conditional_risk(system, failed="A", **SHORT)
    assert after.given["pd"][[0, 2]].tolist() == [1, 1]


def plain_losses(system_rows, thresholds, costs, draws=400_000):
    """Scenarios × rows. A row's cost is that of the first threshold over its asset value."""
    owner, loading = system_rows
    rng = np.random.default_rng(1)
    value = loading * rng.normal(size=(draws, 1)) + (1 - loading**2) ** 0.5 * rng.normal(
        size=(draws, owner.max() + 1)
    )
    state = (value[:, owner, None] > thresholds).sum(axis=2)
    return np.take_along_axis(costs.T, state, axis=0)


def assert_like_plain(found, losses, q):
    total = losses.sum(axis=1)
    truth = oracles.measures(losses, np.full(len(total), 1 / len(total)), q)
    noise = ((losses - truth.var_contributions) * (total > truth.var)[:, None]).std(axis=0)
    se = np.hypot(found.es_contributions_se, noise / len(total) ** 0.5 / (1 - q))
    assert_within(found.es_contributions, truth.es_contributions, se)
    assert_within(found.expected_loss, total.mean(), total.std() / len(total) ** 0.5)
    assert np.median(se / np.abs(truth.es_contributions)) < 0.03


@pytest.mark.slow
@pytest.mark.parametrize("method", ["importance", "monte-carlo"])
def test_several_years_agree_with_plain_numpy(method):
    owner, maturity = np.array([0, 1, 2, 0, 1, 3]), np.array([1, 4, 2.5, 4, 2, 9])
    ead, rating = np.array([9, 7, 6, 5, 4, 3.3]), np.array([0, 1, 0, 0, 1, 1])
    loans = sr.System(ead, 0.01, 0.5, 0.5, obligor=owner)
    terms = {"maturity": maturity, "amortising": True, "discount_rate": 0.04}
    system = sr.MultiYearSystem(loans, 4, transitions=MOVES, rating=rating, **terms)
    chain = np.array([*MOVES, [0, 0, 1]])
    curve = np.array([np.linalg.matrix_power(chain, year)[rating, 2] for year in (1, 2, 3, 4)]).T
    left = np.maximum(1 - np.arange(5) / maturity[:, None], 0) * (np.arange(5) < 4)
    losses = plain_losses(
        (owner, 0.5), ndtri(curve), 0.5 * ead[:, None] * left / 1.04 ** np.arange(1, 6)
    )
    assert_like_plain(sr.tail_risk(system, 0.98, method=method), losses, 0.98)
    by_curve = sr.MultiYearSystem(
        loans, 4, pd_curve={"a": curve[0], "b": curve[1]}, rating=list("abaabb"), **terms
    )
    np.testing.assert_allclose(by_curve.expected_losses, system.expected_losses)


def test_rated_rows_with_their_own_lgds():
    owner, rating = np.array([0, 1, 0, 2]), np.array([0, 1, 0, 1])
    values = sr.rating_values([0.9, 0.5, 0.2, 0.4], discount_factors=[1, 0.85])
    system = sr.RatedSystem([5, 6, 7, 3.3], rating, MOVES, values, 0.5, obligor=owner)
    worse = np.cumsum(np.array(MOVES)[rating, :0:-1], axis=1)
    losses = plain_losses((owner, 0.5), ndtri(worse), system.state_losses[:, ::-1])
    assert_like_plain(sr.tail_risk(system, 0.98), losses, 0.98)


@pytest.mark.slow
def test_a_pool_scores_rows_of_different_maturity_as_drawing_does():
    rng, owner = np.random.default_rng(0), np.tile(np.arange(600), 2)
    loans = sr.System(rng.lognormal(0, 0.7, 1200), 0.01, 0.5, 0.4, obligor=owner)
    maturity = np.repeat([1, 4], 600)
    system = sr.MultiYearSystem(loans, 4, maturity=maturity)
    pooled, drawn = (
        sr.tail_risk(system, method=sr.Importance(unbiased=x), scenarios=n).by_group(maturity)
        for x, n in ((False, 4096), (True, 32_768))
    )
    se = np.hypot(pooled.es_contributions_se, drawn.es_contributions_se)
    assert_within(pooled.es_contributions, drawn.es_contributions, se)
    assert (se < 0.005 * drawn.es_contributions).all()


def test_periods_within_a_year_keep_the_yearly_pds():
    loans = sr.System([10, 10], [0.1, 1], 1, 0.5)
    system = sr.MultiYearSystem(loans, 2, periods_per_year=4, maturity=[0.5, 2])
    np.testing.assert_allclose(system.cumulative_pd[0], 1 - 0.9 ** (np.arange(1, 9) / 4))
    np.testing.assert_allclose(system.expected_losses, [10 * (1 - 0.9**0.5), 10])
    assert sr.tail_risk(system, 0.99, **SHORT).es == pytest.approx(20)


def test_segments_alone_and_crossed(tmp_path):
    segments = {"country": ["DE", "FR", "DE", "DE"], "product": [1, 1, 2, 1]}
    system = sr.System([6, 5, 4, 3], 0.01, 1, 0.5, segments=segments)
    risk = sr.tail_risk(system, method="importance", **SHORT)
    both, by_hand = risk.by_group("country", "product"), risk.by_group(["a", "b", "c", "a"])
    assert (
        both.names == risk.by_group(["country", "product"]).names == ("DE / 1", "FR / 1", "DE / 2")
    )
    np.testing.assert_array_equal(both.es_contributions_se, by_hand.es_contributions_se)
    assert system.select([1, 2]).segments["country"].labels == ("FR", "DE")
    sr.save_results(risk, tmp_path / "risk.json")
    assert sr.load_results(tmp_path / "risk.json").by_group("product").names == ("1", "2")
    with pytest.raises(sr.InputError, match="no segment 'sector'; choose from factor, country"):
        risk.by_group("sector")


def test_from_a_file(write, run):
    path = write(
        "name,Obligor,ead,pd,country,product\na,X,6,0.01,DE,loan\nb,Y,5,0.02,FR,loan\nc,X,4,0.01,DE,line\n"
    )
    flags = "--group-by", "country", "--group-by", "country,product", "--format", "json"
    found = json.loads(run("risk", path, *flags).out)["results"]
    assert [[row["name"] for row in each["banks"]] for each in found] == [
        ["DE", "FR"],
        ["DE / loan", "FR / loan", "DE / line"],
    ]
    assert found[0]["es"] == pytest.approx(sr.tail_risk(sr.System([10, 5], [0.01, 0.02])).es)
    sheets = write(
        "name,obligor,total_assets,capital,rwa\na,X,100,4,50\nb,X,80,3,40\n", "sheets.csv"
    )
    assert "rows default separately here" in run("contagion", sheets, "--crises", 5000).err
    assert "grouped_by" in run("risk", path, *flags[:-1], "csv").out


def test_repeated_names_get_a_note_and_stay_apart():
    system = sr.System([5, 5], 0.01, names=["A", "A"])
    assert "same name default separately (A)" in system.assumptions[-1]
    assert sr.tail_risk(system).var == 5


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: sr.System(1, [0.01, 0.02], obligor=["A", "A"]),
            "pd belongs to the obligor.*0.01 for 'Bank 1'",
        ),
        (lambda: sr.System([1, 1], 0.01, 1, [0.3, 0.4], obligor=[7, 7.0]), "loading belongs"),
        (lambda: sr.System([1, 1], 0.01, factor=["a", "b"], obligor=[7, 7]), "factor belongs"),
        (lambda: sr.System([1, 1], 0.01, obligor=[7, 7]).replace(pd=[0.1, 0.2]), "pd belongs"),
        (lambda: sr.System([1, 1], 0.01, obligor=["A", "#REF!"]), "obligor has the error value"),
        (lambda: sr.System([1, 1], 0.01, segments={"c": ["A"]}), "1 entries for 2"),
        (lambda: sr.System([1, 1], 0.01, segments={"pd": [1, 2]}), "cannot be called 'pd'"),
        (lambda: sr.shapley(sr.System([1, 1], 0.01, obligor=[7, 7]), groups=[1, 2]), "split"),
        (lambda: sr.MultiYearSystem(sr.System(1, 0.1), 2, pd_curve=[0.2, 0.1]), "cumulative"),
        (lambda: sr.MultiYearSystem(sr.System(1, 0.1), 3, pd_curve=[0.1, 0.2]), "give 3 values"),
        (lambda: sr.MultiYearSystem(sr.System(1, 0.1), 2, run_off=[0.5, 1]), "only fall"),
        (lambda: sr.MultiYearSystem(sr.System(1, 0.1), 2, amortising=True), "needs a maturity"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(sr.InputError, match=message):
        call()


@pytest.mark.parametrize(("loans", "var", "es"), [(50, 2.33, 2.76), (10, 3.06, 3.55)])
def test_pykhtins_table_c(loans, var, es):
    bucket = np.repeat(np.arange(10), [loans, 2 * loans] * 5)
    pd = np.array([0.1, 0.2, 0.2, 0.5, 0.5, 1, 1, 2, 2, 5])[bucket] / 100
    lgd = sr.RandomLGD.independent(
        np.array([0.5, 0.3])[bucket % 2], np.array([0.2, 0.1])[bucket % 2]
    )
    ead, loading = 10 / np.bincount(bucket)[bucket], 0.6 - bucket // 2 / 10
    system = sr.System(ead, pd, lgd, loading, factor=bucket, correlation=0.5 + 0.5 * np.eye(10))
    found = sr.tail_risk(system, method="analytic")
    assert (round(found.var, 2), round(found.es, 2)) == (var, es)
    assert sr.tail_risk(system.with_mean_lgd(), method="analytic").es < es - 0.01


def test_obligors_that_differ_in_case_alone_stay_apart_with_a_warning():
    table = {
        "name": list("abc"),
        "obligor": ["Acme", "ACME", "Bo"],
        "ead": [5] * 3,
        "pd": [0.01] * 3,
    }
    with pytest.warns(sr.DataWarning, match="'Acme' and 'ACME'"):
        assert len(sr.read_system(table).by_obligor()) == 3
