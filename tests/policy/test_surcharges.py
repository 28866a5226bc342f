"""Surcharges by equal expected impact, against brute force and simulation."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats
from scipy.special import ndtr, ndtri

import cases
import sysrisk as sr
from sysrisk.policy import expected_impact, impact_slope

EAD, PD = np.array([500.0, 200, 80, 30]), np.array([0.02, 0.05, 0.1, 0.03])
LOADING, NAMES = np.array([0.6, 0.5, 0.3, 0.7]), ["Alder Bank", "Birch Bank", "Cedar", "Dogwood"]
SYSTEM = sr.System(EAD, PD, 0.4, LOADING, names=NAMES)


def fails_too(first, second, rho):
    """Integrate P(second fails | first fails) over the first's asset value."""
    top = ndtri(first)

    def integrand(x):
        return stats.norm.pdf(x) / first * ndtr((ndtri(second) - rho * x) / np.sqrt(1 - rho**2))

    return integrate.quad(integrand, top - 10, top, epsabs=1e-12)[0]


@pytest.mark.parametrize("pd", [PD, [1e-25, 1e-15, 1e-8, 0.3]])
@pytest.mark.parametrize("loading", [LOADING, [0.97, 0.95, 0, 0.5]])
def test_costs_are_those_of_brute_force(pd, loading):
    weights = np.array([[1, 0], [0.6, 0.8], [0, 1], [-0.8, 0.6]])
    rho = np.outer(loading, loading) * (weights @ weights.T)
    others = [
        sum(EAD[j] * (fails_too(pd[i], pd[j], rho[i, j]) - pd[j]) for j in range(4) if j != i)
        for i in range(4)
    ]
    result = expected_impact(sr.System(EAD, pd, 1, loading, factor=weights), 100, 0.02)
    assert result.others_loss == pytest.approx(others, rel=1e-7, abs=1e-6)
    assert result.surcharge == pytest.approx(0.02 * np.log(np.maximum((EAD + others) / 100, 1)))


@pytest.mark.parametrize(("dof", "link"), [(4, None), (None, 0.7), (4, -0.7)])
def test_students_t_and_a_linked_lgd_agree_with_simulation(dof, link):
    rng, draws = np.random.default_rng(1), 400_000
    factor, shock = rng.normal(size=(2, draws, 1))
    value = LOADING * factor + np.sqrt(1 - LOADING**2) * rng.normal(size=(draws, 4))
    if dof:
        value = value / np.sqrt(rng.chisquare(dof, (draws, 1)) / dof)
    fails = value < (stats.t.ppf(PD, dof) if dof else ndtri(PD))
    lgd, model = 0.4, 0.4
    if link:
        lgd = ndtr((ndtri(0.4) - 0.6 * (link * factor + np.sqrt(1 - link**2) * shock)) / 0.8)
        model = sr.RandomLGD(0.4, 0.6, factor_correlation=link)
    system, loss = sr.System(EAD, PD, model, LOADING, dof=dof), (fails * EAD * lgd).sum(axis=1)
    for bank, cost in enumerate(expected_impact(system).cost):
        total = loss[fails[:, bank]]
        anyway = system.expected_loss - system.expected_losses[bank]
        assert abs(total.mean() - anyway - cost) < 4 * stats.sem(total)


def test_a_linked_lgd_on_several_factors_is_said_to_be_at_its_mean():
    lgd = sr.RandomLGD(0.4, 0.5, factor_correlation=0.5)
    system = sr.System(EAD, PD, lgd, LOADING, factor=[0, 0, 1, 1])
    result = expected_impact(system)
    assert result.cost == pytest.approx(expected_impact(system.with_mean_lgd()).cost)
    assert any("at its mean" in note for note in result.assumptions)


def test_banks_that_never_or_always_fail_tell_nothing_of_the_others():
    result = expected_impact(sr.System([9, 7, 5], [0, 1, 0.01], 1, 0.5))
    assert result.cost == pytest.approx([9, 7, 5])
    assert expected_impact(sr.System([9, 3], 0, 1)).surcharge[0] == pytest.approx(0.023 * np.log(3))


def test_rows_have_their_obligors_surcharge():
    rows = sr.System([3, 2, 1], 0.01, 1, 0.5, obligor=["a", "a", "b"], names=["x", "y", "z"])
    whole = expected_impact(sr.System([5, 1], 0.01, 1, 0.5, names=["a", "b"]), "b")
    for reference in "bz":
        assert expected_impact(rows, reference).surcharge == pytest.approx(
            whole.surcharge[[0, 0, 1]]
        )


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.floats(1e-3, 1e6), st.permutations(range(4)))
def test_neither_unit_nor_order_matters(scale, order):
    other = sr.System(scale * EAD[order], PD[order], 0.4, LOADING[order])
    assert expected_impact(other).surcharge == pytest.approx(
        expected_impact(SYSTEM).surcharge[order], abs=1e-12
    )


def test_buckets_amounts_and_shortfall():
    ead, columns = 10 * np.exp([1.2, 0.4, 0]), {"rwa": [100, 50, 10], "capital": [9, 9, 0.5]}
    result = expected_impact(sr.System(ead, 0.01, 1, 0, columns=columns), 10, 0.02)
    assert result.bucket.tolist() == [0.025, 0.01, 0]
    assert result.amount == pytest.approx([2.4, 0.4, 0])
    assert result.shortfall == pytest.approx([1.4, 0, 0.3])
    assert expected_impact(SYSTEM).shortfall is None


def test_the_default_reference_follows_the_larger_half():
    for ead, reference in ([30, 5, 25, 20, 20], 20), ([900, 99, 1], 99), ([7], 7), ([0, 0], 0):
        result = expected_impact(sr.System(ead, 0.01, 1, 0))
        assert result.reference_cost == pytest.approx(reference)
        assert (result.surcharge > 0).tolist() == [size > reference for size in ead]
    assert "top bucket" in expected_impact(sr.System([900, 99], 0.01, 1, 0)).remarks()[0]


def test_a_surcharge_that_rests_on_a_tiny_pd_is_pointed_out():
    system = sr.System([100, 80, 60, 1], [0.01, 0.01, 0.01, 1e-20], 1, 0.6, names=NAMES)
    assert expected_impact(system).remarks()[0].endswith("Dogwood.")


def test_the_reference_is_found_by_name():
    assert expected_impact(SYSTEM, "birch").reference == "Birch Bank"
    for reference, message in {
        "Ceder": "nearest are 'Cedar'",
        "Bank": "fits 2",
        -1: "above",
    }.items():
        with pytest.raises(sr.InputError, match=message):
            expected_impact(SYSTEM, reference)


def test_an_assessment_says_why_its_charges_cannot_be_set():
    system = sr.System([100, 50], [0.0004, 0.0002], loading=0)
    result = sr.policy.assess(system, [4, 2], rwa=[50, 25])
    assert result.charge_of_rwa == pytest.approx([36 / 50, 8 / 25])
    charge, buffer, pointer = result.remarks()
    assert "72%" in charge
    assert "q(t)" in buffer
    assert "expected impact" in pointer
    assert sr.policy.assess(system, [4, 2], rwa=1e5).remarks() == []


def test_the_slope_is_that_of_the_largest_banks():
    rng, years = np.random.default_rng(2), np.repeat(np.arange(400), 200)
    rwa = np.tile(np.arange(1.0, 201), 400)
    income = rwa * (0.03 - rng.exponential(np.where(rwa > 150, 0.02, 0.2)))
    assert abs(impact_slope(income, rwa, years) - 0.02) < 3 * 0.02 / np.sqrt(1000)
    with pytest.raises(sr.InputError, match="more years"):
        impact_slope(income[:50], rwa[:50])


@cases.needs_data
@pytest.mark.parametrize("mode", [["--impact"], ["--scenarios", 4096]])
def test_the_eba_banks(run, mode):
    flags = ["--column", "capital=own_funds", "--reference", "Boerenleen", "--format", "json"]
    banks = json.loads(run("policy", cases.DATA / "eba2016_banks.csv", *flags, *mode).out)["banks"]
    table = {"HSBC": 2.45, "BNP": 2.27, "Deutsche Bank": 1.84, "Agricole": 1.68, "Barclays": 1.67}
    table |= {"Générale": 1.40, "Santander": 1.36, "BPCE": 1.10, "Scotland": 1.01, "Lloyds": 0.99}
    table |= {"UniCredit": 0.41, "ING Groep": 0.40, "Nordea": 0}
    surcharges = {x: next(100 * b["surcharge"] for b in banks if x in b["name"]) for x in table}
    assert surcharges == pytest.approx(table, abs=0.005)


def test_the_command_takes_the_slope_from_year_ends(run, write):
    # Of 200 returns the lowest 10 are -0.02, and the next is 0.01. June's do not count.
    rows = [
        f"{bank},{year}-{day},200,100,{income if bank < 2 + year % 2 else 1}"
        for year in range(2017, 2021)
        for day, income in (("06-30", -9), ("12-31", -2))
        for bank in range(50)
    ]
    path = write("\n".join(["name,date,total_assets,rwa,net_income", *rows]))
    flags = ["--impact", "--slope-from", path, "--reference", "1e3", "--format", "json"]
    result = json.loads(run("policy", cases.ROOT / "examples" / "ten_banks.csv", *flags).out)
    assert (result["slope"], result["reference_cost"]) == pytest.approx((0.03, 1000))
