"""The deposit guarantee fund, against enumeration and plain NumPy."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtri

import cases
import oracles
import sysrisk as sr
from cases import assert_within

SYSTEM = cases.random_system(4, banks=8, factors=1)
COVERED = np.array([120.0, 45, 300, 80, 15, 210, 60, 170])
COUNTRY = np.array(list("xyxyxyxy"))


def outcomes(lgd, banks=slice(None)):
    each = (COVERED * lgd)[banks]
    return oracles.group_outcomes([1] * len(each), each, SYSTEM.pd[banks], SYSTEM.loading[banks])


@pytest.mark.parametrize("lgd", [SYSTEM.lgd, 0.25], ids=["own", "common"])
def test_targets_cover_and_premiums(lgd):
    found = sr.deposit_fund(SYSTEM.replace(lgd=lgd), COVERED, 0.995, fund=120, method="exact")
    for kind, own in (("payout", 1), ("loss", lgd)):
        losses, probability = outcomes(own)
        truth, lack = oracles.measures(losses, probability, 0.995), losses.sum(axis=1) - 120
        assert getattr(found, f"{kind}_target_ratio") == pytest.approx(truth.var / 1000)
        cover = getattr(found, f"{kind}_cover")
        assert_within(cover.probability, probability[lack < 1e-9].sum(), cover.probability_se)
        short = probability @ np.maximum(lack, 0)
        assert_within(cover.expected_shortfall, short, cover.expected_shortfall_se)
    expected = probability @ losses
    assert found.premiums == pytest.approx(0.94 * expected + 0.06 * truth.es_contributions, 1e-5)
    assert found.flat_premiums == pytest.approx(found.premiums.sum() * COVERED / 1000)


def test_the_rating_is_that_of_the_chance_of_falling_short():
    scale = sr.calibration.RATING_PDS
    for rating in ("AA", "BBB", "BB"):
        bank = sr.System([1], 0.98 * scale[rating], 1, 0.3)
        assert sr.deposit_fund(bank, [100], fund=50).loss_cover.rating == rating
    assert sr.deposit_fund(bank, [100], fund=100).loss_cover[:3] == (1, 0, 0)


@pytest.mark.slow
@given(st.floats(0, 1), st.floats(1, 3))
def test_floors_and_caps_keep_the_sum_and_the_order(floor, cap):
    free, held = (
        sr.deposit_fund(SYSTEM, COVERED, fund=1e4, total_premiums=5, method="exact", **bounds)
        for bounds in ({}, {"floor": floor, "cap": cap})
    )
    rates = (held.premiums / held.flat_premiums)[np.argsort(free.premiums / COVERED)]
    assert held.premiums.sum() == pytest.approx(5)
    assert floor - 1e-9 <= rates[0] <= rates[-1] <= cap + 1e-9
    assert (np.diff(rates) > -1e-9).all()


def test_national_funds():
    fund = sr.deposit_fund(SYSTEM, COVERED, 0.995, method="exact")
    found = fund.by_country(COUNTRY, method="exact")
    alone = [oracles.measures(*outcomes(SYSTEM.lgd, x == COUNTRY), 0.995) for x in "xy"]
    assert found.target == pytest.approx([x.var for x in alone])
    pooled = oracles.measures(*outcomes(SYSTEM.lgd), 0.995)
    assert found.saving == pytest.approx(alone[0].es + alone[1].es - pooled.es, 1e-4)
    paid = (fund.premiums - fund.flat_premiums)[::2].sum()
    assert found.subsidy == pytest.approx([paid, -paid])


@pytest.mark.parametrize(("persistence", "lag"), [(0, 0), (0.9, 2)])
def test_paths_against_numpy(persistence, lag):
    rules = {"premiums": 12, "ceiling": 180, "levy": 0.02, "recovery_lag": lag}
    fund = sr.deposit_fund(SYSTEM, COVERED, fund=150)
    found = fund.over_years(6, persistence=persistence, paths=100_000, **rules)
    rng, count = np.random.default_rng(0), 200_000
    factor, alive = rng.standard_normal((count, 1)), np.ones((count, 8), bool)
    balance, dry, due = np.full(count, 150.0), np.zeros(count, bool), [0] * lag
    for year in range(6):
        own = np.sqrt(1 - SYSTEM.loading**2) * rng.standard_normal((count, 8))
        fails = alive & (SYSTEM.loading * factor + own < ndtri(SYSTEM.pd))
        alive &= ~fails
        due.append(fails @ (COVERED * (1 - SYSTEM.lgd)))
        balance += np.clip(180 - balance, 0, 12) - fails @ COVERED + due.pop(0)
        balance += np.clip(-balance, 0, 20)
        dry |= balance < 0
        assert_within(found.dry_by_year[year], dry.mean(), found.dry_by_year_se[year] * 1.5**0.5)
        assert_within(found.mean_balance[year], balance.mean(), balance.std() * (3 / count) ** 0.5)
        factor = persistence * factor + (1 - persistence**2) ** 0.5 * rng.standard_normal(
            (count, 1)
        )


def test_the_chance_of_sufficing_against_size():
    curve = sr.deposit_fund(SYSTEM, COVERED).sufficiency()["payouts"]
    losses, probability = outcomes(1)
    truth = [probability[losses.sum(axis=1) > level + 1e-3].sum() for level in curve.loss]
    assert curve.probability.max() > 0.05 > 2e-4 > curve.probability.min()
    assert_within(curve.probability, truth, curve.se)


def test_other_models_count():
    plain = sr.deposit_fund(SYSTEM, COVERED)
    tied = sr.deposit_fund(SYSTEM.replace(lgd=sr.RandomLGD(SYSTEM.lgd, 0.6, 1, 0.7)), COVERED)
    assert_within(tied.payout.es, plain.payout.es, np.hypot(tied.payout.es_se, plain.payout.es_se))
    assert tied.loss.es > plain.loss.es + 10 * (tied.loss.es_se + plain.loss.es_se)


def test_the_command_takes_covered_deposits_from_the_fdics_columns(run, write):
    rows = "".join(
        f"{k},Bank {k},{1000 * k},{90 * k},{600 * k},{800 * k},{10 * k}\n" for k in (1, 2, 3)
    )
    path = write(f"CERT,NAMEFULL,ASSET,RBC,RWAJT,DEP,ESTINS\n{rows}")
    shown = json.loads(run("fund", path, "--lgd", 0.2, "--format", "json").out)
    assert [row["covered_deposits"] for row in shown["banks"]] == pytest.approx([80, 320, 720])
    assert shown["fund"] == pytest.approx(0.008 * 1120)
    assert shown["loss_target"] == pytest.approx(0.2 * shown["payout_target"])


def test_a_fund_for_several_years_says_so_and_has_no_yearly_paths():
    found = sr.deposit_fund(sr.MultiYearSystem(SYSTEM, 3), COVERED)
    assert found.payout.expected_loss == pytest.approx(COVERED @ (1 - (1 - SYSTEM.pd) ** 3))
    assert any("whole horizon" in text for text in found.assumptions)
    with pytest.raises(sr.InputError, match="one-year PDs"):
        found.over_years()


def test_covered_deposits_come_from_the_systems_columns():
    system = SYSTEM.replace(columns={"covered_deposits": COVERED})
    expected = sr.deposit_fund(SYSTEM, COVERED, method="exact").to_dict()
    assert sr.deposit_fund(system, method="exact").to_dict() == expected
    with pytest.raises(sr.InputError, match="needs a column covered_deposits"):
        sr.deposit_fund(SYSTEM)


def test_the_curve_of_sufficiency_keeps_to_the_funds_threads(monkeypatch):
    fund = sr.deposit_fund(SYSTEM, COVERED, threads=1)
    monkeypatch.setattr("sysrisk.estimation.runner.usable_cores", pytest.fail)
    assert len(fund.sufficiency()["payouts"].loss)
