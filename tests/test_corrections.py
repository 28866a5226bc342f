"""Results that were once wrong, each against an independent calculation."""

import json

import numpy as np
import pytest
from scipy.special import ndtr, ndtri
from scipy.stats import mannwhitneyu, spearmanr

import cases
import sysrisk as sr
from cases import assert_within
from sysrisk import calibration


def fitted(systematic, failures, years, seed):
    rng = np.random.default_rng(seed)
    factor, other = rng.standard_normal((2, years))
    year = np.repeat(np.arange(years), np.maximum(failures * np.exp(-0.1 * factor), 5).astype(int))
    shared = (0.5 * factor + 0.75**0.5 * other)[year]
    latent = systematic * shared + (1 - systematic**2) ** 0.5 * rng.normal(size=len(year))
    return calibration.fit_lgd(ndtr((ndtri(0.2) - 0.5 * latent) / 0.75**0.5), 1, year, unit=1)


@pytest.mark.parametrize("systematic", [0, 0.5])
def test_noise_in_yearly_means_is_not_systematic(systematic):
    found = np.array([fitted(systematic, 6.5, 400, seed).mixed.systematic for seed in range(32)])
    assert found.mean() < systematic + 0.1  # 0.4 for none, if the noise counts
    if systematic:
        assert_within(found.mean(), systematic, found.std() / 32**0.5)


def test_each_lgd_model_has_its_own_factor_correlation():
    # Every year has the same probits but for a shift, and a spread that grows with its failures.
    counts, shift = np.array([400, 800, 1200, 1600, 2000]), np.array([0.3, -0.3, 0, -0.3, 0.3])
    probits = [
        s - 1.5 + n / 4000 * np.tile([-1, 1], n // 2) for s, n in zip(shift, counts, strict=True)
    ]
    year = np.repeat(range(5), counts)
    fit = calibration.fit_lgd(ndtr(np.concatenate(probits)), 1, year, unit=1)
    of_means, defaults = [ndtri(ndtr(own).mean()) for own in probits], ndtri(counts / 10_000)
    for model, factor in ((fit.macroeconomic, of_means), (fit.mixed, shift)):
        assert model.factor_correlation == pytest.approx(np.corrcoef(factor, defaults)[0, 1], 2e-3)


def test_lgd_by_size_has_the_papers_adjustments():
    year, lgd = np.repeat([1, 2, 3], [5, 5, 10]), np.repeat([0.1, 0.1, 0.4], [5, 5, 10])
    fit = calibration.fit_lgd(lgd * 6e8, 6e8, year, unit=1)
    assert fit.by_size(1, unit=1) == pytest.approx(0.25 * (0.2 / 0.25) * 1.378)
    assert fit.by_size(1, unit=1, loss_ratio=1) == pytest.approx(0.2)
    prices = {1: 50, 2: 100, 3: 100}
    real = calibration.fit_lgd(lgd * 6e8, 6e8, year, unit=1, price_index=prices, largest=1e10)
    np.testing.assert_allclose(real.bucket_mean[:2], [0.3, 0.1])


@cases.needs_data
def test_the_lgd_stress_raises_every_bucket():
    fit = calibration.fit_lgd(**sr.read_failures(cases.DATA / "fdic_failures.csv"), unit=1000)
    sizes = [0.5, 2, 10, 50]
    stressed = fit.by_size(sizes, unit=1e9, confidence=0.95)
    assert (stressed > calibration.lgd_by_size(sizes, unit=1e9)).all()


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


def test_both_starting_distances():
    system, sigma = sr.System([96, 48], 0.003), 0.02
    arguments = {"capital": [4, 3], "surcharge": [1, 0], "volatility": sigma}
    book = sr.policy.intervene(system, **arguments, distance_from="balance-sheet")
    np.testing.assert_allclose(book.pd_before, ndtr(-np.log([100 / 96, 51 / 48]) / sigma))
    np.testing.assert_allclose(book.system.pd, ndtr(-np.log([100 / 95, 51 / 48]) / sigma))
    assert book.before.es == sr.tail_risk(system.replace(pd=book.pd_before)).es
    own = sr.policy.intervene(system, **arguments)
    assert own.system.pd[0] == pytest.approx(ndtr(ndtri(0.003) - np.log(96 / 95) / sigma))
    assert "ln(assets" in book.assumptions[-1]
    assert "of each bank's PD" in own.assumptions[-1]


def test_the_papers_test_of_capital_leaves_out_the_buffer():
    # The contributions are 100 PD / (1 - q): 20 at 0.999, and over 50 at q(t) = 0.9998.
    found = sr.policy.assess(sr.System([100, 100], 0.0002), [8, 8], capital=[19, 21])
    assert found.covers_charge.tolist() == [False, True]
    assert not found.holds_enough.any()


def test_gsib_scores_are_rounded_first():
    found = sr.policy.gsib_buckets([129.6, 129.4, 229.5, 9511.5])
    assert (found.score.tolist(), found.bucket.tolist()) == ([130, 129, 230, 9512], [1, 0, 2, 5])


def test_contagion_keeps_factor_labels_and_reads_a_correlation(run):
    sheets = sr.BalanceSheets([100, 80, 60], 3, 40)
    factors = sr.System(1, 0.01, loading=0.7, factor=["EU", "US", "EU"])
    after = sr.contagion(sheets, 20_000, correlation=factors).after
    own = after.es_contributions
    assert after.by_group().names == ("EU", "US")
    np.testing.assert_allclose(after.by_group().es_contributions, [own[0] + own[2], own[1]])
    command = "contagion", cases.EXAMPLES / "synthetic83.csv", "--crises", 5000, "--correlation"
    assert run(*command, "5e-1").out == run(*command, "0.5").out


def test_the_horizon_of_a_cds_is_stated():
    system = sr.System(1, calibration.pd_from_cds([100], unit="bp", horizon=5))
    assert "over 5 years" in system.assumptions[0]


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


def test_rank_p_values_are_scipys():
    rng = np.random.default_rng(0)
    ead, pd = rng.lognormal(0, 0.3, (6, 7)), rng.uniform(0.001, 0.02, (6, 7))
    found = sr.policy.history(sr.Panel([f"{2000 + n}-12-31" for n in range(6)], ead, pd))
    by_date = [spearmanr(*pair).pvalue for pair in zip(found.contributions, pd, strict=True)]
    np.testing.assert_allclose(found.rank_p_values()["pd"], by_date, rtol=1e-6, atol=1e-12)


def test_backtest_and_scaling():
    rng = np.random.default_rng(0)
    pd = rng.lognormal(-4, 1, 3000).round(3)
    runs = [calibration.backtest(pd, rng.random(3000) < pd) for _ in range(200)]
    assert np.std([x.auc for x in runs]) == pytest.approx(np.mean([x.auc_se for x in runs]), 0.15)
    failed = rng.random(3000) < 1 - (1 - pd) ** 3
    found = calibration.backtest(pd, failed, years=3, rivals={"reverse": -pd})
    pairs = failed.sum() * (~failed).sum()
    assert found.auc == pytest.approx(mannwhitneyu(pd[failed], pd[~failed]).statistic / pairs)
    assert found.rivals["reverse"][0] == pytest.approx(1 - found.auc)
    assert_within(
        found.observed_by_bucket, found.predicted_by_bucket, found.predicted_by_bucket**0.5
    )
    scaled = calibration.scale_pds(pd, 0.2)
    assert scaled.mean() == pytest.approx(0.2)
    assert np.ptp((scaled / (1 - scaled))[pd > 0] / (pd / (1 - pd))[pd > 0]) < 1e-9


def test_backtest_matches_two_files(write, run):
    banks = write("name,cert,ead,pd\nA,1,5,0.01\nA,2,5,0.02\nB,3,5,0.03\nC,4,5,0.04\n")
    events = (
        "cert,date,kind\n2,2009-03-01,x\n4,2010-12-31,x\n3,2011-01-01,x\n1,2009-01-01,assistance\n"
    )
    flags = "--from", 2009, "--to", 2010, "--format", "json"
    found = json.loads(run("backtest", banks, write(events, "failed.csv"), *flags).out)
    assert (found["auc"], found["observed"], found["years"]) == (0.75, 2, 2)
    by_name = write("name,date\nA,2009-03-01\n", "named.csv")
    assert "fits several banks" in run("backtest", banks, by_name, *flags, status=2).err
    scaled = json.loads(run("risk", banks, "--failure-rate", 0.05, "--format", "json").out)
    assert np.mean([bank["pd"] for bank in scaled["banks"]]) == pytest.approx(0.05)


@cases.needs_data
def test_symbols_pds_against_the_failures_after_2007(run):
    files = cases.DATA / "fdic2007_banks.csv", cases.DATA / "fdic_failures.csv"
    flags = "--from", 2008, "--to", 2013, "--missing", "drop", "--out-of-range", "drop"
    found = json.loads(run("backtest", *files, *flags, "--format", "json").out)
    assert (round(found["auc"], 2), round(found["rivals"]["RWA over assets"][0], 2)) == (0.7, 0.75)
    assert (round(found["predicted"] / 6), round(found["observed"] / 6)) == (1, 81)
