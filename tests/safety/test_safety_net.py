"""The resolution waterfall, against cases on paper and plain NumPy."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cases
import oracles
import sysrisk as sr
from cases import assert_within
from sysrisk.network.crises.sample import AFTER, Crises
from sysrisk.safety.regime import LAYERS, RegimeTerms, settle

# With 8% of RWA to restore, the banks can lose 20, 10 and 2 before they need capital.
PAPER = sr.BalanceSheets([1000, 500, 100], [60, 30, 6], [500, 250, 50], names=list("ABC"))


def waterfall(losses, covered=None, **regime):
    """Return who pays for each bank in one crisis with these credit losses."""
    terms = RegimeTerms.of(sr.Regime(**regime), PAPER, covered and np.array(covered, float))
    excess = np.array(losses) - PAPER.capital + terms.reserve
    crisis = Crises(np.array([3], np.int32), np.arange(3, dtype=np.int32), {AFTER: excess})
    return {key.split()[0]: own for key, own in settle({0: terms}, crisis).losses.items()}


def test_an_exhausted_fund_is_cut_pro_rata():
    # Needs are 100 and 25. Bail-in takes 20 and 10, and the fund is asked for 50 and 15.
    paid = waterfall([120, 35, 0], resolution_fund=13)
    assert paid["need"] == pytest.approx([100, 25, 0])
    assert paid["bail_in"] == pytest.approx([20, 10, 0])
    assert paid["resolution_fund"] == pytest.approx([10, 3, 0])
    assert paid["public"] == pytest.approx([70, 12, 0])
    assert waterfall([120, 35, 0], resolution_fund=66)["public"] == pytest.approx([30, 0, 0])


def test_a_bank_short_of_eight_percent_gets_nothing_from_the_fund():
    # A has 60 + 19 of the 80 that it needs, and B exactly its 40.
    paid = waterfall([120, 35, 0], resolution_fund=99, bail_inable=[19, 10, 0])
    assert paid["bail_in"] == pytest.approx([19, 10, 0])
    assert paid["resolution_fund"] == pytest.approx([0, 15, 0])
    assert paid["public"] == pytest.approx([81, 0, 0])


@pytest.mark.parametrize(("preference", "insurer"), [(True, 6), (False, 20 * 80 / 94)])
def test_a_liquidation(preference, insurer):
    # C is not recapitalised. Its debts of 94 lose 20, and 14 of them are not covered deposits.
    regime = {"liquidated": ["C"], "depositor_preference": preference, "covered": [0, 0, 80]}
    paid = waterfall([0, 0, 26], **regime)
    assert [paid[x][2] for x in ("need", "payout")] == pytest.approx([20, 80])
    assert [paid[x][2] for x in LAYERS] == pytest.approx([0, 0, 0, 20 - insurer, insurer])
    assert waterfall([0, 0, 5], **regime)["payout"][2] == 0


def random_sheets(seed, banks=6):
    rng = np.random.default_rng(seed)
    assets = rng.lognormal(5, 0.7, banks)
    rwa = assets * rng.uniform(0.3, 0.7, banks)
    country = ["north", "south"] * (banks // 2)
    return rng, sr.BalanceSheets(assets, rwa * rng.uniform(0.09, 0.12, banks), rwa, country=country)


@pytest.mark.slow
@given(st.integers(0, 999), st.floats(0, 40), st.booleans())
def test_the_layers_add_up_in_every_crisis(seed, fund, liquidates):
    rng, sheets = random_sheets(seed)
    found = sr.safety_net(
        sheets,
        2_000,
        resolution_fund=fund,
        q=0.99,
        covered_deposits=0.9 * sheets.total_assets,
        bail_inable=sheets.total_assets * rng.uniform(0, 0.05, 6),
        liquidated=(rng.random(6) < 0.4) & liquidates,
        keep_losses=True,
    )
    layers = [found.losses[x].toarray() for x in LAYERS if x in found.losses]
    assert np.allclose(sum(layers), found.losses["need"].toarray(), 1e-12, 1e-12)
    assert np.min(layers) >= 0
    assert found.losses["resolution_fund"].sum(axis=1).max() <= fund * (1 + 1e-12)
    assert sum(found.by_need.paid.values()) == pytest.approx(found.by_need.need)


@pytest.mark.slow
def test_against_plain_scenarios():
    rng, sheets = random_sheets(1)
    found, count = sr.safety_net(sheets, resolution_fund=8, q=0.998), 1_500_000
    shocks = (rng.standard_normal((count, 1)) + rng.standard_normal((count, 6))) / 2**0.5
    assets, capital = sheets.total_assets, sheets.capital
    loss = assets * oracles.basel_loss_rate(sr.contagion(sheets, 2_000).obligor_pd, shocks)
    need = np.maximum(loss - capital + 0.08 * sheets.rwa, 0)
    bail_in = np.minimum(need, np.maximum(0.08 * assets - capital, 0))
    asked = np.minimum(need - bail_in, 0.05 * assets)
    fund = asked * 8 / np.maximum(asked.sum(axis=1, keepdims=True), 8)
    layers = {"bail_in": bail_in, "resolution_fund": fund, "public": need - bail_in - fund}
    for key, paid in layers.items():
        risk, total = getattr(found, key), paid.sum(axis=1)
        se = np.hypot(risk.expected_allocation.se, paid.std(axis=0) / count**0.5)
        assert_within(risk.expected_loss_contributions, paid.mean(axis=0), se)
        var = np.quantile(total, 0.998)
        beyond = np.maximum(total - var, 0) / 0.002
        assert_within(risk.es, var + beyond.mean(), np.hypot(risk.es_se, beyond.std() / count**0.5))
        assert risk.es_contributions.sum() == pytest.approx(risk.es)
    north = found.by_country().public.es_contributions[0]
    assert north == pytest.approx(found.public.es_contributions[::2].sum())


def test_regimes_share_their_crises():
    sheets = random_sheets(2)[1]
    regimes = {"today": sr.Regime(resolution_fund=5), "no fund": sr.Regime(resolution_fund=0)}
    regimes["thin"] = sr.Regime(resolution_fund=5, recapitalisation=0.04)
    found = sr.compare_regimes(sheets, regimes, 50_000)
    change = found.change("no fund")
    assert change.total == pytest.approx(found["today"].resolution_fund.expected_loss)
    alone = sr.safety_net(sheets, 50_000, resolution_fund=5, recapitalisation=0.04, seed=1).need
    shared = found["thin"].need
    se = np.hypot(alone.expected_loss_se, shared.expected_loss_se)
    assert_within(shared.expected_loss, alone.expected_loss, se)


@pytest.mark.slow
@cases.needs_data
def test_the_ebas_banks_match_forty_million_plain_scenarios():
    path = cases.DATA / "eba2016_banks.csv"
    sheets = sr.read_balance_sheets(path, columns={"capital": "own_funds"})
    found = sr.safety_net(sheets, 500_000, resolution_fund=55_000)
    for key, truth, se in (
        ("bail_in", 180.8, 0.4),
        ("resolution_fund", 105.3, 0.2),
        ("public", 20.1, 0.2),
    ):
        risk = getattr(found, key)
        assert_within(risk.expected_loss, truth, np.hypot(se, risk.expected_loss_se))


@pytest.mark.slow
@cases.needs_data
def test_the_adverse_scenario_is_read_at_its_end_and_costs_more(run):
    path = cases.DATA / "eba_TR_OTH_2016.csv"
    actual, adverse = (
        json.loads(run("safety-net", path, "--scenario", x, "--format", "json").out)
        for x in ("actual", "adverse")
    )
    assert any("as of 2018-12-31" in text for text in adverse["assumptions"])
    assert adverse["need_expected_loss"] > 10 * actual["need_expected_loss"]


def test_the_command_gives_the_functions_figures(run, write):
    rows = "A,1000,60,500,300,X\nB,500,30,250,200,Y\nC,100,6,50,80,y\n"
    path = write(f"name,total_assets,capital,rwa,covered_deposits,country\n{rows}")
    flags = ["--liquidate-below", 200, "--fund-cap", 0.02, "--by-country", "--format", "json"]
    shown = json.loads(run("safety-net", path, *flags).out)
    found = sr.safety_net(PAPER, covered_deposits=[300, 200, 80], liquidated=["C"], fund_cap=0.02)
    assert shown["fund_size"] == pytest.approx(5.8)
    for key in ("need", *LAYERS, "payout"):
        assert shown[f"{key}_es"] == pytest.approx(getattr(found, key).es)
    assert [row["name"] for row in shown["banks"]] == ["X", "Y"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"liquidated": ["D"]}, "'D'"),
        ({"liquidated": ["A"]}, "needs covered_deposits"),
        ({"covered_deposits": [900, 400, 101]}, "101 for 'C'.*exceeds total assets"),
        ({"resolution_fund": -1}, "resolution_fund"),
        ({"recapitalisation": 8}, "recapitalisation"),
        ({"exposures": "sparse"}, "without a loss_rate"),
    ],
)
def test_bad_arguments(options, cause):
    with pytest.raises(sr.InputError, match=cause):
        sr.safety_net(PAPER, **options)


@pytest.mark.slow
def test_a_bank_whose_need_was_never_seen_has_an_error_unless_it_cannot_have_one():
    sheets = sr.BalanceSheets([100] * 12, capital=5, rwa=50)
    regime = {"covered_deposits": 30, "liquidated": [True] + [False] * 11, "q": 0.9}
    regime |= {"resolution_fund": 6}
    truth = sr.safety_net(sheets, 100_000, **regime).public.expected_loss_contributions
    covered, unseen = [], 0
    for seed in range(1, 9):
        public = sr.safety_net(sheets, 2048, seed=seed, **regime).public
        value, se = public.expected_loss_contributions, public.expected_loss_contributions_se
        assert value[0] == se[0] == 0
        covered.append(np.abs(value - truth[1:].mean())[1:] <= 1.96 * se[1:])
        unseen += np.count_nonzero(value[1:] == 0)
    assert unseen > 8
    assert np.mean(covered) >= 0.9


def equal_banks(crises, q, seed=0, **regime):
    sheets = sr.BalanceSheets([100] * 12, capital=5, rwa=50)
    return sr.safety_net(sheets, crises, q=q, seed=seed, **regime)


def test_the_errors_reach_across_the_atom_at_no_loss():
    # The fund pays with a probability of just the tail's, so the TCE is the ES or the mean loss.
    long = equal_banks(50_000, 0.9).resolution_fund
    q = 1 - long.tail_curve.probability[0]
    runs = [equal_banks(2048, q, seed).resolution_fund for seed in range(1, 7)]
    assert {run.var > 0 for run in runs} == {False, True}
    mean = long.expected_loss
    truth = mean / (1 - q)
    for run in runs:
        assert abs(run.tce - (mean if run.var else truth)) < 3 * run.tce_se


@pytest.mark.slow
def test_the_tce_at_a_banks_cap_has_an_error_and_other_runs_reach_its_split():
    sheets = sr.BalanceSheets([1000, 700], capital=[50, 35], rwa=[500, 350])
    long = sr.safety_net(sheets, 50_000, q=0.9).bail_in
    curve = long.tail_curve
    q = 1 - curve.probability[curve.loss >= 30 - 1e-9][0] * 1.001  # barely at the first one's cap
    runs = [sr.safety_net(sheets, 2048, q=q, seed=seed).bail_in for seed in range(1, 7)]
    assert {run.var_window > 0 for run in runs} == {False, True}
    for run in runs:
        assert run.tce_se > 0.001 * run.tce
        assert (np.abs(run.var_contributions - [30, 0]) < 3 * run.var_contributions_se).all()


def test_a_rare_cost_that_a_run_saw_too_little_of_is_still_within_reach():
    truth = equal_banks(100_000, 0.9).public.expected_loss
    runs = [equal_banks(2048, 0.9, seed).public for seed in range(1, 9)]
    least = min(runs, key=lambda run: run.expected_loss)
    plain = np.linalg.norm(least.expected_errors[:32].sum(axis=1))
    assert 1.96 * plain < truth - least.expected_loss < 1.96 * least.expected_loss_se
