"""SYMBOL against brute force."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import baselines
import cases
import sysrisk as sr
from cases import assert_within
from sysrisk import _kernels
from sysrisk.network.crises import sample as drawing

EBA = {"capital": "cet1", "interbank_assets": "exposure_institutions"}


def sheets(capital=0.045, banks=7, seed=0, links=0.2):
    rng = np.random.default_rng(seed)
    assets = rng.lognormal(5, 0.5, banks)
    rwa = assets * rng.uniform(0.3, 0.8, banks)
    given = {"rwa": rwa, "interbank_assets": assets * rng.uniform(0, 0.12, banks)}
    given["interbank_liabilities"] = assets * rng.uniform(0, links, banks)
    return sr.BalanceSheets(assets, rwa * capital * rng.uniform(0.8, 1.3, banks), **given)


def plain_measures(probability, primary, excess, q):
    """Every figure from its definition."""
    loss = excess.sum(axis=1)
    threshold = np.quantile(loss, 0.9)
    large, in_tail = loss > threshold, loss > np.quantile(loss, 1 - (1 - q) / probability)
    found = {
        "crisis_probability": probability,
        "expected_loss": probability * loss.mean(),
        "loss_per_crisis": loss.mean(),
        "defaults_per_crisis": (excess > 0).sum(axis=1).mean(),
        "defaults_per_crisis_before": primary.sum(axis=1).mean(),
        "threshold": threshold,
        "induced_default_probability": probability * ((excess > 0) & ~primary).mean(axis=0),
        "primary_share": primary[large].sum(axis=0) / np.maximum((excess[large] > 0).sum(0), 1),
        "var": loss[in_tail].min(),
        "es": loss[in_tail].mean(),
        "es_contributions": excess[in_tail].mean(axis=0),
    }
    for suffix, events in (("", (excess > 0).T), ("_primary", primary.T)):
        chance = probability * events.mean(axis=1)
        found["primary_default_probability" if suffix else "default_probability"] = chance
        for key, statistic, among in (
            ("covar", lambda x: np.quantile(x, 0.9), True),
            ("mes", np.mean, large),
        ):
            given, other = (
                np.array([statistic(loss[row]) if row.any() else np.nan for row in side & among])
                for side in (events, ~events)
            )
            found[f"{key}{suffix}"], found[f"delta_{key}{suffix}"] = given, given - other
            found[f"weighted_delta_{key}{suffix}"] = (given - other) * chance
    return found


def assert_agrees_with_brute_force(banks, crises, q, **options):
    found = sr.contagion(banks, crises, q=q, **options)
    arrays = banks.total_assets, banks.capital, found.obligor_pd
    run = baselines.contagion(
        *arrays, banks.interbank_assets, banks.interbank_liabilities, crises, 1
    )
    for key, truth in plain_measures(*run, q).items():
        holder = found.after if key in ("var", "es", "es_contributions") else found
        value, se = (np.atleast_1d(getattr(holder, name)) for name in (key, f"{key}_se"))
        truth, known = np.atleast_1d(truth), ~np.isnan(value + truth)
        assert known.mean() > 0.8, key
        # Brute force errs as much, and it also has to count what the package knows more closely.
        counting = truth * np.sqrt(1 / crises)
        if key.endswith("default_probability"):
            counting = np.sqrt(value * run[0] / crises)
        assert_within(value[known], truth[known], np.sqrt(2 * se**2 + counting**2)[known])
    return found


@pytest.mark.parametrize("variant", _kernels.available())
@pytest.mark.parametrize(("capital", "q"), [(0.05, 0.995), (0.011, 0.95)], ids=["rare", "common"])
def test_against_brute_force(capital, q, variant, monkeypatch):
    monkeypatch.setattr(drawing, "kernel", _kernels.load("contagion", variant))
    found = assert_agrees_with_brute_force(sheets(capital, 24, links=capital), 40_000, q)
    assert (found.primary_default_probability.sum() > 1) == (capital < 0.02)


@pytest.mark.slow
@cases.needs_data
def test_eba_banks():
    banks = sr.read_balance_sheets(cases.DATA / "eba2016_banks.csv", columns=EBA)
    assert_agrees_with_brute_force(banks, 40_000, 0.999)
    found = sr.contagion(banks, 400_000)
    assert found.obligor_pd[0] == pytest.approx(0.00192914, abs=5e-9)
    assert_within(found.crisis_probability, 0.00686, np.hypot(found.crisis_probability_se, 1e-5))
    assert_within(found.loss_per_crisis, 15_850, np.hypot(found.loss_per_crisis_se, 60))
    assert_within(
        found.defaults_per_crisis_before, 1.41, found.defaults_per_crisis_before_se, 0.005 / 1.41
    )
    assert_within(found.defaults_per_crisis, 1.55, found.defaults_per_crisis_se, 0.005 / 1.55)
    assert found.assumptions == ("interbank liabilities equal interbank assets",)


@pytest.mark.slow
def test_errors_match_the_spread_across_seeds():
    runs = [sr.contagion(sheets(links=0.05), 8_000, seed=seed, threads=1) for seed in range(120)]
    pairs = [(runs, key) for key in [*runs[0].system, *runs[0].measures]]
    pairs += [([run.after for run in runs], key) for key in ("var", "es", "es_contributions")]
    for results, key in pairs:
        values, errors = (np.array([getattr(r, k) for r in results]) for k in (key, f"{key}_se"))
        if key != "primary_default_probability":
            ratio = np.nanmedian(values.std(axis=0) / np.sqrt(np.mean(errors**2, axis=0)))
            assert 0.75 < ratio < 1.3, key  # four errors of a deviation from 120 runs


def test_order_statistics_equal_numpys():
    found = sr.contagion(sheets(), 5_000, covar_q=0.8, threshold=3, keep_losses=True)
    excess, primary = found.losses.toarray(), found.primary_losses.toarray() > 0
    loss = excess.sum(axis=1)
    assert primary.any(axis=1).all()
    for bank, event in enumerate(primary.T):
        given, other = (np.quantile(loss[e], 0.8, method="inverted_cdf") for e in (event, ~event))
        assert found.delta_covar_primary[bank] == pytest.approx(given - other)
        assert found.mes_primary[bank] == pytest.approx(loss[event & (loss > 3)].mean())


def test_kept_losses_give_the_same_figures():
    found = sr.contagion(sheets(), 5_000, q=0.995, keep_losses=True)
    assert found.to_dict() == sr.contagion(sheets(), 5_000, q=0.995).to_dict()
    weight, excess = found.crisis_probability / 5_000, found.losses.toarray()
    for risk, own in ((found.before, found.primary_losses.toarray()), (found.after, excess)):
        loss = own.sum(axis=1)
        assert risk.var == pytest.approx(np.sort(loss)[-1 - int(0.005 / weight)], rel=1e-12)
        assert risk.es == pytest.approx(risk.var + weight * (loss - risk.var).clip(0).sum() / 0.005)
        window = own[np.abs(loss - risk.var) <= 0.01 * risk.var].sum(axis=0)
        np.testing.assert_allclose(risk.var_contributions, risk.var * window / window.sum())
        above = (loss > risk.tail_curve.loss[:, None] * (1 + 1e-12)).sum(axis=1)
        np.testing.assert_allclose(risk.tail_curve.probability, weight * above)
    assert found.threshold == pytest.approx(np.quantile(loss, 0.9, method="inverted_cdf"), 1e-12)
    large = loss > found.threshold * (1 + 1e-12)
    np.testing.assert_allclose(found.mes, [loss[large & event].mean() for event in excess.T > 0])


def test_narrow_losses_keep_a_fine_curve():
    curve = sr.contagion(sr.BalanceSheets(100, [-5000, 0], 50), 2_000, q=0.9).after.tail_curve
    assert len(np.unique(curve.loss)) > 100


@pytest.mark.slow
def test_workers_return_summaries():
    class Counting(ThreadPoolExecutor):
        returned = 0

        def submit(self, work):
            future = super().submit(work)
            self.returned += len(pickle.dumps(future.result()))
            return future

    def returned(**options):
        with Counting(1) as executor:
            sr.contagion(sheets(), 500_000, executor=executor, **options)
        return executor.returned

    assert returned() < returned(keep_losses=True) / 4


def test_blocks_without_room_are_drawn_again(monkeypatch):
    draw, calls = drawing._draw, []
    monkeypatch.setattr(drawing, "_draw", lambda *block: calls.append(1) or draw(*block))
    held = sr.contagion(sheets(), 5_000).to_dict()
    assert len(calls) == 32
    monkeypatch.setattr(drawing, "HELD_DEFAULTS", 0)
    monkeypatch.setattr(drawing, "MOST_KEPT_DEFAULTS", 1000)
    assert sr.contagion(sheets(), 5_000).to_dict() == held
    assert len(calls) == 3 * 32
    with pytest.raises(sr.InputError, match="leave out keep_losses"):
        sr.contagion(sheets(), 5_000, keep_losses=True)


@pytest.mark.slow
def test_factor_structure():
    banks = sheets(banks=4)
    pd = sr.contagion(banks, 64, q=0.9).primary_default_probability
    system = cases.random_system(0, 4, 2).replace(pd=pd)
    found, truth = sr.contagion(banks, correlation=system), sr.probability_of_failures(system, 1)
    assert_within(
        found.crisis_probability, truth.value, np.hypot(found.crisis_probability_se, truth.se)
    )
    apart = sr.contagion(banks, correlation=0)
    assert_within(apart.crisis_probability, 1 - np.prod(1 - pd), apart.crisis_probability_se)
    together = sr.contagion(banks, correlation=1)
    assert_within(together.crisis_probability, pd.max(), together.crisis_probability_se)


@pytest.mark.slow
@pytest.mark.parametrize("rule", ["symbol", "eisenberg-noe"])
@pytest.mark.parametrize("method", ["proportional", "maximum-entropy", "sparse"])
def test_built_networks_equal_their_matrices(method, rule):
    banks = sheets()
    matrix = sr.interbank_matrix(banks, method, rescale=True)
    named, given = (
        sr.contagion(banks, 5_000, exposures=each, rescale=True, rule=rule, keep_losses=True)
        for each in (method, matrix)
    )
    assert named.loss_per_crisis > named.loss_per_crisis_before
    np.testing.assert_allclose(named.losses.toarray(), given.losses.toarray(), atol=1e-9)


def test_lighter_and_fuel():
    banks = sr.BalanceSheets([1000, 100], [25, 8], [500, 50], [0, 50], [50, 0])
    found = sr.contagion(banks, 10_000)
    assert found.role == ("lighter", "fuel")
    assert np.isnan(found.delta_mes).all()
    assert found.reasons("delta_mes")[1] == "only 0 large crises without its default"
    assert found.rounds[1] > 0.95
    assert found.to_dict()["banks"][1]["delta_mes"] is None


def test_recapitalisation_is_a_lower_capital():
    banks = sheets(0.08)
    poorer = sr.BalanceSheets(banks.total_assets, banks.capital - 0.04 * banks.rwa, banks.rwa)
    found = sr.contagion(banks, 5_000, recapitalisation=0.04, loss_rate=0)
    assert found.expected_loss == sr.contagion(poorer, 5_000).expected_loss


def test_banks_without_capital():
    found = sr.contagion(sr.BalanceSheets(100, [-50, 0, 200], 50), 10_000, q=0.9)
    assert found.crisis_probability == 1
    assert found.default_probability[[0, 2]].tolist() == [1, 0]
    assert 0.1 < found.default_probability[1] < 0.5
    with pytest.raises(sr.InputError, match="no crises"):
        sr.contagion(sr.BalanceSheets(100, 200, 50))


def test_unfit_banks_are_named_or_listed():
    given = {"total_assets": 100, "capital": [np.nan, 3, 3, 3], "rwa": [50, 1, 50, 60]}
    with pytest.raises(sr.InputError, match=r"capital is nan for 'Bank 1'.*missing='drop'"):
        sr.BalanceSheets(**given)
    banks = sr.BalanceSheets(**given, missing="drop")
    with pytest.raises(sr.InputError, match=r"'Bank 2'.*out_of_range"):
        sr.contagion(banks)
    assert sr.contagion(banks, 2_000, out_of_range="clip").clipped == ("Bank 2",)
    exposures = np.eye(4, k=1) * [0, 0, 0, 100]
    found = sr.contagion(banks, 2_000, out_of_range="drop", exposures=exposures)
    assert found.left_out == ("Bank 1", "Bank 2")
    assert (found.induced_default_probability > 0).tolist() == [True, False]


def test_thin_tail_is_nan():
    with pytest.warns(sr.SamplingWarning, match="VaR and ES are NaN"):
        assert np.isnan(sr.contagion(sheets(), 100, q=0.9999).after.es)


def test_threads_do_not_change_a_bit():
    banks = sr.read_balance_sheets(cases.EXAMPLES / "synthetic83.csv")
    one, two = (sr.contagion(banks, 10_001, threads=threads) for threads in (1, 2))
    assert one.to_dict() == pickle.loads(pickle.dumps(two)).to_dict()
    assert (len(banks), banks.total_assets.sum()) == (83, 587_385_983)


def test_exposure_files(tmp_path):
    path, names = tmp_path / "exposures.csv", ["A", "B", "C"]
    for text in ("Debtor;Creditor;Exposure\nB;A;1,5\nb;A;1\nA;C;4", ",B,A\nC,,4\nA,2.5,0"):
        path.write_text(text)
        assert sr.read_exposures(path, names).toarray().tolist() == [
            [0, 2.5, 0],
            [0] * 3,
            [4, 0, 0],
        ]
    with pytest.raises(sr.InputError, match="'C', 'A', 'B', which must each be"):
        sr.read_exposures(path, ["A", "A"])


@pytest.mark.slow
@given(st.integers(0, 999), st.integers(1, 9), st.floats(0, 1), st.floats(0, 1))
def test_invariants(seed, banks, loss_rate, correlation):
    found = sr.contagion(
        sheets(banks=banks, seed=seed),
        500,
        loss_rate=loss_rate,
        correlation=correlation,
        q=0.99,
        keep_losses=True,
        threads=1,
    )
    assert (found.losses - found.primary_losses).min() >= 0
    assert found.rounds.sum() == pytest.approx(1)
    assert found.crisis_probability <= found.primary_default_probability.sum() * (1 + 1e-12)
    for risk in (found.before, found.after):
        assert risk.es_contributions.sum() == pytest.approx(risk.es)
        assert risk.var_contributions.sum() == pytest.approx(risk.var)


@pytest.mark.slow
@pytest.mark.parametrize("capital", [0.03, 0.07])
def test_many_banks_default_at_their_own_rates(capital):
    found = sr.contagion(sheets(capital, 700), 20_000, keep_losses=True)
    seen = np.bincount(found.primary_losses.indices, minlength=700).reshape(7, 100).sum(axis=1)
    squares = [
        ((found.primary_losses[:, k : k + 100] > 0).sum(axis=1) ** 2).sum()
        for k in range(0, 700, 100)
    ]
    truth = found.primary_default_probability.reshape(7, 100).sum(axis=1)
    scale = found.crisis_probability / 20_000
    assert_within(seen * scale, truth, np.sqrt(squares) * scale)


@pytest.mark.slow
def test_a_solvent_bank_that_needs_capital_pays_its_debts():
    assets, capital, rwa = np.array([[100, 80, 60], [5, 4.2, 3.2], [50, 42, 32]])
    loans = np.array([[0, 20, 10], [15, 0, 12], [10, 14, 0.0]])
    sheets, symbol = sr.BalanceSheets(assets, capital, rwa), sr.Symbol()
    found = sr.contagion(sheets, exposures=loans, rule="eisenberg-noe", recapitalisation=0.06)
    rng, draws = np.random.default_rng(0), 1_000_000
    shock = (rng.normal(size=(draws, 1)) + rng.normal(size=(draws, 3))) / 2**0.5
    loss = assets * symbol.loss_rate(found.obligor_pd, shock)
    loss = total = loss[(loss > capital - 0.06 * rwa).any(axis=1)]
    for _ in range(40):
        total = loss + np.clip((total - capital) / (assets - capital), 0, 1) @ loans.T
    induced = ((total > capital - 0.06 * rwa) & (loss <= capital - 0.06 * rwa)).sum(axis=0)
    se = np.hypot(found.induced_default_probability_se, induced**0.5 / draws)
    assert_within(found.induced_default_probability, induced / draws, se)
    assert induced.min() > 10


@pytest.mark.slow
def test_contagion_keeps_factor_labels_and_reads_a_correlation(run):
    sheets = sr.BalanceSheets([100, 80, 60], 3, 40)
    factors = sr.System(1, 0.01, loading=0.7, factor=["EU", "US", "EU"])
    after = sr.contagion(sheets, 20_000, correlation=factors).after
    own = after.es_contributions
    assert after.by_group().names == ("EU", "US")
    np.testing.assert_allclose(after.by_group().es_contributions, [own[0] + own[2], own[1]])
    command = "contagion", cases.EXAMPLES / "synthetic83.csv", "--crises", 5000, "--correlation"
    assert run(*command, "5e-1").out == run(*command, "0.5").out


def test_a_share_of_1_has_an_error_unless_no_default_is_induced():
    found = sr.contagion(sheets(links=0.008), 2048, q=0.99)
    whole = np.isclose(found.primary_share, 1)
    assert 0 < whole.sum() < len(whole)
    assert (found.primary_share_se[whole] > 0.005).all()
    assert (found.rounds_se > 1 / 2048).all()
    apart = sr.contagion(sr.BalanceSheets([100] * 7, capital=5, rwa=50), 2048, q=0.99)
    assert np.nanmax(apart.primary_share_se) < 1e-12
    assert apart.rounds_se.tolist() == [0]


def test_equal_banks_have_like_errors_however_few_crises_they_had():
    found = sr.contagion(sr.BalanceSheets([100] * 40, capital=5, rwa=50), 2048, q=0.999)
    for se in (found.mes_se, found.delta_mes_se):
        assert np.nanmin(se) > 0.8 * np.nanstd(found.mes)
    assert found.after.var_window > 0.01
    assert (found.after.var_contributions_se > 0.1 * found.after.var / 40).all()
