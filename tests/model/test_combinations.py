"""A random LGD with rows and years, and the analyses that change a model's inputs."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ndtr, ndtri
from scipy.stats import binom

import sysrisk as sr
from sysrisk.cli import main

QUICK = {"scenarios": 2**15, "threads": 1}
MOVES = [[0.9, 0.08, 0.02], [0.1, 0.8, 0.1]]


def simulated_es(book: sr.System, years: int, rate: float, q: float, draws: int) -> np.ndarray:
    """Return (mean, error) × rows of the ES's parts, for a probit LGD on one factor."""
    rng, model, owner = np.random.default_rng(5), book.recovery.model, book.obligors.index
    rho, r, alpha = model.factor_correlation, model.systematic, book.recovery.sensitivity
    batches = []
    for _ in range(16):
        z, other = rng.standard_normal((2, draws, 1))
        shock, lgd_shock = rng.standard_normal((2, draws, owner.max() + 1), np.float32)
        asset = book.loading * z + np.sqrt(1 - book.loading**2) * shock[:, owner]
        draw, row = np.nonzero(asset < ndtri(1 - (1 - book.pd) ** years))
        year = np.ceil(np.log1p(-ndtr(asset[draw, row])) / np.log1p(-book.pd[row]))
        latent = r * (rho * z + np.sqrt(1 - rho**2) * other)[draw, 0]
        latent += np.sqrt(1 - r**2) * lgd_shock[draw, owner[row]]
        lgd = ndtr((ndtri(book.lgd[row]) - alpha[row] * latent) / np.sqrt(1 - alpha[row] ** 2))
        loss = book.ead[row] * lgd / (1 + rate) ** year
        total = np.bincount(draw, loss, draws)
        in_tail = total > np.quantile(total, q)
        batches.append(np.bincount(row, loss * in_tail[draw], len(book)) / in_tail.sum())
    return np.array([np.mean(batches, axis=0), np.std(batches, axis=0, ddof=1) / 4])


def secured_and_not(obligors: int, systematic: float = 0.6) -> sr.System:
    lgd = sr.RandomLGD(
        np.tile([0.08, 0.7], obligors), np.tile([0.8, 0.3], obligors), systematic, 0.5
    )
    ead = np.repeat(np.linspace(1, 2, obligors), 2) * np.tile([3, 1], obligors)
    return sr.System(ead, 0.02, lgd, 0.4, obligor=np.arange(2 * obligors) // 2 + 1)


@pytest.mark.parametrize(("years", "systematic"), [(1, 0.6), (3, 0.6), (3, 1.0)])
def test_rows_have_their_own_curves(years: int, systematic: float) -> None:
    book, rate = secured_and_not(3, systematic), 0.2 * (years > 1)
    system = sr.MultiYearSystem(book, years, discount_rate=rate) if rate else book
    risk = sr.tail_risk(system, 0.99, **QUICK)
    mean, se = simulated_es(book, years, rate, 0.99, 60_000)
    assert (abs(risk.es_contributions - mean) < 4 * np.hypot(se, risk.es_contributions_se)).all()
    assert risk.es_contributions.sum() == pytest.approx(risk.es)
    whole = simulated_es(book, years, rate, 0, 20_000)  # the mean, given any loss
    ratio = system.expected_losses / system.expected_loss * whole[0].sum()
    assert (abs(ratio - whole[0]) < 4 * whole[1]).all()


def test_pooled_rows_have_their_own_curves() -> None:
    book, years = secured_and_not(400), 2
    system = sr.MultiYearSystem(book, years, discount_rate=0.2)
    parts = sr.tail_risk(system, 0.95, scenarios=2**13, threads=1).es_contributions
    mean = simulated_es(book, years, 0.2, 0.95, 1_000)[0]
    # The simulation's ratio has an error of about 1.2%; shares by the mean LGD are far below it.
    ratio = mean[::2].sum() / mean[1::2].sum()
    assert parts[::2].sum() / parts[1::2].sum() == pytest.approx(ratio, rel=0.05)


@settings(max_examples=4, deadline=None, derandomize=True)
@given(st.floats(0, 1e4), st.floats(0.05, 0.95))
def test_idle_and_split_rows_change_nothing(secured: float, part: float) -> None:
    def risk(ead: list[float], lgd: list[float], obligor: str) -> sr.TailRisk:
        book = sr.System(ead, 0.01, sr.RandomLGD(lgd, 0.7, 0.5, 0.3), 0.5, obligor=list(obligor))
        return sr.tail_risk(book, scenarios=2**13, threads=1)

    plain = risk([20, 30], [0.5, 0.4], "AB")
    other = risk([20 * part, 20 * (1 - part), secured, 30], [0.5, 0.5, 0, 0.4], "AAAB")
    first, second = plain.es_contributions
    expected = [first * part, first * (1 - part), 0, second]
    assert other.es_contributions == pytest.approx(expected, rel=1e-3)


def test_no_row_contributes_more_than_it_can_lose() -> None:
    lgd = sr.RandomLGD([1, 0.2], 0.9, 0.3)
    risk = sr.tail_risk(sr.System([5, 50], 0.05, lgd, 0.5, obligor=["A", "A"]), **QUICK)
    for parts in (risk.es_allocation, risk.var_allocation):  # the row always loses all of its 5
        assert 5 - 4 * parts.se[0] - 1e-9 < parts.contributions[0] <= 5 + 1e-9


@pytest.mark.slow
def test_many_obligors_keep_their_exposures_and_nearly_their_curves() -> None:
    rng, count = np.random.default_rng(0), 12_000
    lgd = sr.RandomLGD(rng.uniform(0.05, 0.9, count).round(2), 0.6, 0.7, 0.5)
    book = sr.System(rng.lognormal(0, 1, count), 0.01, lgd, 0.4, obligor=np.arange(count) // 2 + 1)
    merged = book.by_obligor()
    assert merged.ead == pytest.approx(book.obligors.sums(book.ead))
    assert merged.expected_losses == pytest.approx(book.obligors.sums(book.expected_losses), 0.01)
    assert merged.expected_loss == pytest.approx(book.expected_loss, 1e-4)


def test_a_random_lgd_over_years_is_saved_and_has_its_flags(tmp_path) -> None:
    table, path = tmp_path / "loans.csv", tmp_path / "loans.sysrisk"
    table.write_text("name,ead,pd,lgd,loading\nA,10,0.02,0.4,0.5\nB,20,0.01,0.3,0.5\n")
    flags = ["--years", "3", "--random-lgd", "sensitivity=0.5,factor_correlation=0.4"]
    main(["save", str(table), *flags, "--output", str(path)])
    book = sr.System([10, 20], [0.02, 0.01], sr.RandomLGD([0.4, 0.3], 0.5, 1, 0.4), 0.5)
    assert sr.load_system(path).expected_loss == pytest.approx(
        book.replace(pd=1 - (1 - book.pd) ** 3).expected_loss
    )


@pytest.mark.parametrize("rate", [0, 0.001])
def test_a_crisis_counts_defaults_in_any_year(rate: float) -> None:
    years = sr.MultiYearSystem(sr.System([1] * 10, 0.02, 1, 0), 5, discount_rate=rate)
    counts, pd = np.arange(11), 1 - 0.98**5
    in_tail = np.diff(np.maximum(binom.cdf(counts, 10, pd), 0.99), prepend=0.99) / 0.01
    profile = sr.crisis_profile(years, 0.99, **QUICK)
    assert abs(profile.failures - counts @ in_tail) < 4 * profile.failures_se + 1e-6


@pytest.mark.parametrize("per_year", [1, 4])
def test_a_stress_over_years_is_that_of_each_year(per_year: int) -> None:
    def extended(book: sr.System) -> sr.MultiYearSystem:
        terms = {"maturity": [2, 5, 5], "discount_rate": 0.03, "periods_per_year": per_year}
        return sr.MultiYearSystem(book, 3, **terms)

    book = sr.System([10, 20, 5], [0.02, 0.6, 0], sr.RandomLGD(0.4, 0.5, 1, 0.3), 0.5)
    for stress in (
        sr.Stress(),
        sr.Stress(pd_factor=2, lgd_factor=1.5),
        sr.Stress(notches=2, loading=0.7),
        sr.Stress(pd=0.05, lgd=0.2),
    ):
        stressed, expected = stress.apply(extended(book)), extended(stress.apply(book))
        assert stressed.cumulative_pd == pytest.approx(expected.cumulative_pd)
        assert stressed.losses == pytest.approx(expected.losses)
        assert stressed.expected_losses == pytest.approx(expected.expected_losses)


def test_robustness_and_the_level_over_years() -> None:
    years = sr.MultiYearSystem(sr.System([10], 1e-4, 0.5, 0.5), 3)
    swings = {x.field: x for x in sr.robustness(years, draws=2, **QUICK).tornado}
    ends = 5 * (1 - (1 - np.array([0.5e-4, 2e-4])) ** 3) / 0.001
    assert [swings["pd"].es_low, swings["pd"].es_high] == pytest.approx(ends)
    assert sr.policy.time_varying_level(years) == pytest.approx(0.9999**3)


def test_basel_takes_one_years_defaults() -> None:
    book = sr.System([1] * 20, 0.02, 0.5, 0.4)
    irb = sr.concentration(book, **QUICK).irb
    rated = sr.RatedSystem([1] * 20, 0, MOVES, [1, 0.9, 0.5], 0.4)
    for system in (sr.MultiYearSystem(book, 3, discount_rate=0.05), rated):
        result = sr.concentration(system, **QUICK)
        assert result.irb == pytest.approx(irb)
        assert result.risk.var == sr.tail_risk(system, **QUICK).var
        # With one factor, the granular VaR is the mean loss at that factor's quantile.
        heights, chances = system.staircase()
        stressed = ndtr((ndtri(chances) + 0.4 * ndtri(0.999)) / np.sqrt(1 - 0.4**2))
        assert result.granular.var == pytest.approx((heights * stressed).sum(), rel=2e-3)
