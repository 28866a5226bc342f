"""Derivatives, levels, crisis profiles and conditional risk, against enumeration."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ndtr, ndtri
from scipy.stats import chi2
from scipy.stats import t as student

import cases
import oracles
import sysrisk as sr
from cases import assert_within
from sysrisk.engines.sampling.planning.planner import plan_for_quantile
from sysrisk.engines.sampling.scenarios.book import Book

Q = 0.999


def differences(build, values, es):
    """Central differences of the ES in each entry."""
    steps = np.diag(1e-4 * np.maximum(values, 0.01))
    return np.array([(es(build(values + h)) - es(build(values - h))) / 2 / h.sum() for h in steps])


def exact_es(system):
    return sr.tail_risk(system, Q, method="exact").es


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_sensitivities_match_differences_of_the_exact_engine(seed):
    rng = np.random.default_rng(seed)
    ead, weights = rng.lognormal(3, 0.9, 6), rng.uniform(0, 1, (6, 2)) ** 3
    base = {"pd": rng.lognormal(-5.5, 1, 6), "lgd": rng.uniform(0.3, 0.9, 6)}
    base |= {"loading": rng.uniform(0.2, 0.8, 6), "rho": np.array([0.4])}

    def build(**changes):
        pd, lgd, loading, (rho,) = (base | changes).values()
        return sr.System(ead, pd, lgd, loading, factor=weights, correlation=[[1, rho], [rho, 1]])

    found = sr.sensitivities(build(), Q)
    truth = {
        key: differences(lambda x, key=key: build(**{key: x}), values, exact_es)
        for key, values in base.items()
    }
    for key in ("pd", "lgd", "loading"):
        assert_within(getattr(found, key), truth[key], getattr(found, f"{key}_se"))
        assert np.median(getattr(found, f"{key}_se") / truth[key]) < 0.01
    assert_within(found.correlation[0, 1], truth["rho"], found.correlation_se[0, 1])
    assert found.correlation_se[0, 1] < 0.05 * abs(truth["rho"])
    assert_within(found.together["pd"][0], 0.1 * base["pd"] @ truth["pd"], found.together["pd"][1])


@pytest.mark.slow
def test_sensitivities_of_a_pooled_book():
    counts, base = [1, 300, 200], np.array([0.004, 0.02, 0.04, 0.6, 0.4, 0.5])

    def es(values):
        loss, (pd, loading) = [40, 1, 3**0.5], values.reshape(2, 3)
        return oracles.measures(*oracles.group_outcomes(counts, loss, pd, loading, step=0.04), Q).es

    system, group = cases.grouped(counts, [40, 1, 3**0.5], base[:3], base[3:])
    found = sr.sensitivities(system, Q)
    assert plan_for_quantile(Book.of(system), Q, 0, sr.Importance()).model.pool
    steps = np.diag(1e-3 * base)
    at_base = es(base)
    for key, place in (("pd", 0), ("pd", 1), ("loading", 5)):
        truth = (es(base + steps[place]) - at_base) / steps[place].sum()
        own = group == place % 3
        se = getattr(found, f"{key}_se")[own].sum()
        assert_within(getattr(found, key)[own].sum(), truth, se, rounding=1e-3)  # one-sided
        assert se < 0.02 * truth


@pytest.mark.slow
def test_correlations_of_three_factors_and_one_that_no_bank_has():
    pairs = np.triu_indices(3, 1)

    def build(rho):
        matrix = np.eye(4)
        matrix[pairs] = matrix.T[pairs] = rho
        matrix[3, 0] = matrix[0, 3] = 0.3
        weights = [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [1, 0, 1, 0]]
        return sr.System([5, 4.1, 3.3, 2], 0.02, 1, 0.7, factor=weights, correlation=matrix)

    def es(system):
        used = system.factors.directions[system.factors.sector]
        axes = used @ np.linalg.svd(used)[2][:3].T
        outcomes = oracles.group_outcomes([1] * 4, system.ead, system.pd, system.loading, axes, 0.5)
        return oracles.measures(*outcomes, Q).es

    rho = np.array([0.6, 0.3, 0.5])
    found = sr.sensitivities(build(rho), Q)
    assert_within(
        found.correlation[pairs], differences(build, rho, es), found.correlation_se[pairs]
    )
    np.testing.assert_allclose(found.correlation, found.correlation.T, atol=1e-12)
    assert np.abs(found.correlation[3]).max() < 1e-9


@pytest.mark.slow
def test_sensitivities_under_students_t():
    loss, loading, base = np.array([5, 3.1, 2.3]), np.array([0.3, 0.5, 0.6]), np.full(3, 0.004)
    normal, weight = oracles.normal_grid(1, 0.25, 7)
    scales = np.sqrt(chi2.ppf(ndtr(normal[:, 0]), 5) / 5)

    def es(pd):
        each = [
            oracles.group_outcomes([1] * 3, loss, ndtr(student.ppf(pd, 5) * x), loading, step=0.25)
            for x in scales
        ]
        return oracles.measures(each[0][0], weight @ [own[1] for own in each], Q).es

    found = sr.sensitivities(sr.System(loss, base, 1, loading, dof=5), Q)
    assert_within(found.pd, differences(lambda x: x, base, es), found.pd_se)


def test_inputs_without_a_derivative_and_an_lgd_of_zero():
    system = sr.System([9, 5, 3, 2, 1], [0.01, 0.02, 0, 1, 0.03], [1, 1, 1, 1, 0], 0.5)
    found = sr.sensitivities(system, Q)
    assert np.isnan(found.pd).tolist() == [False, False, True, True, False]
    assert "Bank 3, Bank 4" in found.warnings[0]
    slope = (exact_es(system.replace(lgd=[1, 1, 1, 1, 1e-3])) - exact_es(system)) / 1e-3
    # With no loss of its own, it still breaks the ties at the VaR, which only raises the ES.
    assert 0.03 < found.lgd[4] <= slope
    assert found.lgd[3] == pytest.approx(2)
    with pytest.raises(sr.InputError, match="needs scenarios"):
        sr.sensitivities(system, method="exact")


@pytest.fixture(scope="module")
def enumerated():
    """A system; its outcomes; and nodes × outcomes: the joint probability with the factors."""
    system = cases.random_system(3, banks=5)
    nodes, weights = oracles.normal_grid(2, 0.15)
    factor = nodes @ system.factors.directions[system.factors.sector].T
    pd = oracles.conditional_pd(system.pd, system.loading, factor)
    failed = np.indices([2] * 5).reshape(5, -1).T
    joint = np.where(failed, pd[:, None], 1 - pd[:, None]).prod(axis=2) * weights[:, None]
    loss = failed @ system.default_loss
    var = oracles.measures(failed * system.default_loss, joint.sum(axis=0), Q).var
    beyond, at = loss > var + 1e-6, np.abs(loss - var) < 1e-6
    tail = beyond + at * (1 - Q - joint[:, beyond].sum()) / joint[:, at].sum()
    return system, nodes, pd, failed, joint, tail / (1 - Q), at / joint[:, at].sum()


def test_crisis_profile(enumerated):
    system, nodes, _, failed, joint, tail, _ = enumerated
    found, chance = sr.crisis_profile(system, Q), joint.sum(axis=0) * tail
    means = system.factors.root @ (joint @ tail @ nodes)
    assert_within(found.factor_means, means, found.factor_means_se)
    assert_within(found.failures, chance @ failed.sum(axis=1), found.failures_se)
    at_least = [chance @ (failed.sum(axis=1) >= count) for count in found.counts]
    assert_within(found.at_least, at_least, found.at_least_se)
    both = (failed.T * chance @ failed)[np.ix_(found.banks, found.banks)]
    assert_within(found.joint, both, found.joint_se)
    assert found.pairs(1)[0].probability == np.triu(found.joint, 1).max()
    assert found.factor_means_se.max() < 0.02


def test_a_marginal_euro(enumerated):
    system, _, pd, _, joint, tail, at_var = enumerated
    found = sr.marginal_risk(system, Q)
    assert_within(found.es_rate, system.lgd * (joint @ tail @ pd), found.es_rate_se)
    assert_within(found.var_rate, system.lgd * (joint @ at_var @ pd), found.var_rate_se)
    assert (found.es_rate_se < 0.02 * found.es_rate).all()


@pytest.mark.parametrize("bank", [0, 3])
def test_risk_given_a_failure(enumerated, bank):
    system, _, _, failed, joint, *_ = enumerated
    chance = joint.sum(axis=0) * failed[:, bank] / system.pd[bank]
    truth = oracles.measures(failed * system.default_loss, chance, 0.99)
    found = sr.conditional_risk(system, 0.99, failed=system.names[bank])
    np.testing.assert_allclose(found.given["pd"], chance @ failed, rtol=1e-6)
    assert_within(found.es_contributions, truth.es_contributions, found.es_contributions_se)
    assert found.es_se < 0.003 * found.es


@pytest.mark.slow
def test_a_pooled_book_given_a_failure():
    system, group = cases.grouped([1, 5000], [30, 1], [0.001, 0.01], [0.7, 0.4])
    losses, chance = oracles.group_outcomes(
        [1, 5000], [30, 1], [0.001, 0.01], [0.7, 0.4], step=0.01
    )
    truth = oracles.measures(losses, chance * (losses[:, 0] > 0) / 0.001, 0.99)
    found = sr.conditional_risk(system, 0.99, failed="Bank 1").by_group(group)
    assert_within(found.es_contributions, truth.es_contributions, found.es_contributions_se)


def test_risk_given_a_factor():
    weights, rho = np.array([[1, 0], [0, 1], [0.6, 0.5]]), 0.4
    arguments = {"factor": weights, "correlation": [[1, rho], [rho, 1]], "factor_names": ["A", "B"]}
    system = sr.System([5, 3, 2.2], 0.01, 1, 0.6, **arguments)
    normal, chance = oracles.normal_grid(1)
    named = np.column_stack([np.full(len(normal), -2.5), -2.5 * rho + 0.84**0.5 * normal[:, 0]])
    factor = named @ weights.T / np.sqrt((weights @ system.correlation * weights).sum(axis=1))
    pd, failed = oracles.conditional_pd(0.01, 0.6, factor), np.indices([2] * 3).reshape(3, -1).T
    outcomes = chance @ np.where(failed, pd[:, None], 1 - pd[:, None]).prod(axis=2)
    truth = oracles.measures(failed * system.ead, outcomes, 0.99)
    found = sr.conditional_risk(system, 0.99, factors={"A": -2.5})
    np.testing.assert_allclose(found.es_contributions, truth.es_contributions, rtol=1e-6)
    both = sr.conditional_risk(system, factors={"A": -2.5, "B": named[100, 1]})
    np.testing.assert_allclose(both.given["pd"], pd[100], rtol=1e-9)
    for bad, message in (({"factors": {"C": 1}}, "there are A, B"), ({"failed": "X"}, "not among")):
        with pytest.raises(sr.InputError, match=message):
            sr.conditional_risk(system, **bad)


@pytest.mark.slow
@pytest.mark.parametrize("banks", [3, 700])
def test_the_granular_system_is_vasiceks(banks):
    rng = np.random.default_rng(banks)
    system = sr.System(rng.lognormal(0, 2, banks), rng.uniform(0.001, 0.03, banks), 0.5, 0.5)
    found = sr.granular_risk(system, Q)
    in_tail = sr.bivariate_normal_cdf(ndtri(system.pd), -ndtri(Q), 0.5) / (1 - Q)
    assert_within(found.es_contributions, system.default_loss * in_tail, found.es_contributions_se)
    at_var = oracles.conditional_pd(system.pd, 0.5, -ndtri(Q))
    assert_within(found.var, system.default_loss @ at_var, found.var_se)
    assert found.es_se < 1e-3 * found.es


def test_levels_and_their_spectral_measure():
    system = cases.random_system(5, banks=6, factors=1)
    outcomes = oracles.enumerate_system(system)
    truth = np.array([oracles.measures(*outcomes, q).es_contributions for q in (0.99, Q, 0.9999)])
    found = sr.across_levels(system, points=3, method="importance")
    assert_within(found.shares, truth / truth.sum(axis=1, keepdims=True), found.shares_se)
    mean = np.array([1, 2, 1]) @ truth / 4
    assert_within(found.spectral_contributions, mean, found.spectral_contributions_se)


def test_remarks_on_a_lumpy_var_and_the_slope_of_a_share():
    system = sr.System([100, 80, 5], [0.0004, 0.002, 0.01], 1, 0.3, names=["A", "B", "C"])
    risk, deeper = sr.tail_risk(system, [Q, 1 - (1 - Q) / 2**1e-4])
    moved = deeper.es_contributions / deeper.es - risk.es_contributions / risk.es
    np.testing.assert_allclose(risk.share_slopes, moved / 1e-4, rtol=1e-3)
    assert "default of one bank, B" in str(risk)
    assert "share of A is steep" in str(risk)
    assert not sr.tail_risk(sr.System(np.ones(50), 0.01)).remarks()


def test_concentration_indices_and_groups_above_a_loss():
    system = sr.System([6, 3, 1], 0.05, 1, 0.5, factor=["a", "b", "a"])
    assert system.herfindahl == sr.tail_risk(system).herfindahl == pytest.approx(0.46)
    assert sr.tail_risk(system).to_dict()["effective_banks"] == pytest.approx(1 / 0.46)
    above = sr.tail_expectation(system, 7)
    own = above.tce_contributions
    np.testing.assert_allclose(above.by_group().tce_contributions, [own[0] + own[2], own[1]])
    assert above.by_group([1, 1, 1]).tce_contributions_se[0] == pytest.approx(above.tce_se)


@pytest.mark.slow
def test_robustness_against_a_closed_form():
    # The PDs add up to less than 1 - q, so the ES is the expected loss over 1 - q.
    system = sr.System([100, 50], 0.0002, 0.5, 0.5)
    ranges = {"pd_factor": (1, 1), "lgd": (0.2, 0.8), "loading_factor": (1, 1)}
    alike = sr.robustness(system, **ranges, together=1, draws=100)
    assert_within(alike.es_band, 30 * np.array([0.23, 0.5, 0.77]), alike.es_band_se / 3)
    assert alike.rank_band.tolist() == [[1, 2]] * 3
    assert alike.tornado[0][3:5] == pytest.approx((6, 24))
    apart = sr.robustness(system, **ranges, together=0, draws=300)
    second_leads = 0.2 * 0.4 / 2 / 0.6**2  # the triangle in which its LGD is twice the other's
    assert_within(apart.first[1], second_leads, np.sqrt(second_leads / 300), precision=0.2)


def test_the_tornado_starts_with_what_was_missing():
    found = sr.robustness(sr.System([5, 3], 0.01, 0.5, factor=[0, 1]), lgd=(0.01, 1), draws=2)
    assert {swing.field for swing in found.tornado[:2]} == {"loading", "correlation"}
    assert found.tornado[2].field == "lgd"
    assert "loadings range from 0.43 to 0.74, by default" in found.assumptions


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ({"lgd": (0.6, 0.3)}, "low end of lgd"),
        ({"lgd": 0.4}, r"\(low, high\)"),
        ({"pd": (0, 2)}, "pd is 2"),
        ({"pd": (0, 1), "pd_factor": (1, 2)}, "Both pd and"),
        ({"correlation": (0, 1)}, "several factors"),
    ],
)
def test_bad_ranges(bad, message):
    with pytest.raises(sr.InputError, match=message):
        sr.robustness(sr.System([5, 3], 0.01), **bad)


@pytest.mark.slow
@settings(max_examples=6)
@given(st.integers(0, 1000), st.sampled_from([None, 4]), st.booleans())
def test_results_do_not_depend_on_threads_and_shares_add_up(seed, dof, random):
    system = cases.random_system(seed, banks=4).replace(dof=dof)
    system = system.replace(lgd=sr.RandomLGD(0.4, 0.3)) if random else system
    one, two = (sr.robustness(system, draws=2, threads=n, scenarios=8192) for n in (1, 2))
    np.testing.assert_array_equal(one.share_draws, two.share_draws)
    np.testing.assert_allclose(one.share_draws.sum(axis=1), 1)
