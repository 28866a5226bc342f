"""Synthetic banks read with a failure model: what it needs, sets and warns of."""

import json
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import ndtr

import cases
import sysrisk as sr
from sysrisk.io.banktable.pds.accounts import take_accounts
from sysrisk.io.banktable.reading import Reading
from sysrisk.io.opening import open_banks

MODEL = sr.calibration.load_failure_model("us")
ASSETS, EQUITY = np.array([900e3, 400e3, 2e6, 50e3]), np.array([90e3, 12e3, 100e3, 3e3])
BAD, INCOME = np.array([4e3, 30e3, 60e3, 2e3]), np.array([9e3, -8e3, -4e3, -1e3])
BANKS = {
    "name": list("ABCD"),
    "date": "2020-12-31",
    "total_assets (USD th)": ASSETS,
    "equity": EQUITY,
    "noncurrent_loans": BAD,
    "net_income": INCOME,
    "covered_deposits": ASSETS / 2,
    "minimum_capital": ASSETS / 20,
}
EXPORT = {"CERT": [1, 2, 3, 4], "NAME": list("ABCD"), "REPDTE": 20200630, "ASSET": ASSETS}
EXPORT |= {"EQ": EQUITY, "NCLNLS": BAD, "NETINC": INCOME / 2}
US = "--calibration", "us"


def by_formula():
    ratios = np.clip((np.array([EQUITY, BAD, INCOME]) / ASSETS).T, *MODEL.limits)
    rows = np.column_stack([np.ones(4), ratios])
    spread = np.sqrt([1 + x @ MODEL.covariance @ x for x in rows])
    return ndtr(MODEL.index_scale * rows @ MODEL.coefficients / spread)


def without(table, *keys):
    return {key: values for key, values in table.items() if key not in keys}


UNSTATED = without(BANKS, "total_assets (USD th)") | {"assets": ASSETS}


@pytest.fixture
def path(tmp_path):
    pd.DataFrame(BANKS).to_csv(tmp_path / "banks.csv", index=False)
    return tmp_path / "banks.csv"


def test_the_model_sets_pds_loadings_and_losses_over_assets(tmp_path):
    sr.save_results(MODEL, tmp_path / "model.json")
    for calibration in ("us", MODEL, tmp_path / "model.json"):
        system = sr.read_system(BANKS | {"pd": 0.5, "lgd": 1}, calibration=calibration)
        assert_allclose(system.pd, by_formula())
        assert_allclose(system.loading**2, MODEL.asset_correlation)
        assert_allclose(system.ead, ASSETS - EQUITY)
        assert_allclose(system.default_loss, MODEL.loss_rates.of_banks(ASSETS) * ASSETS)
        assert system.recovery
        assert MODEL.described() in system.assumptions


def test_the_unit_changes_no_rate():
    keys = {"total_assets": ASSETS, "equity": EQUITY, "npl": BAD, "net income": INCOME}
    system = sr.read_system({f"{x} (USD bn)": y / 1e6 for x, y in keys.items()}, calibration="us")
    assert_allclose(system.lgd, sr.read_system(BANKS, calibration="us").lgd)
    assert_allclose(system.pd, by_formula())


def test_options_overrule_the_model_or_are_refused():
    system = sr.read_system(BANKS, calibration="us", lgd=0.3, loading=0.2)
    assert (set(system.lgd), set(system.loading), system.recovery) == ({0.3}, {0.2}, None)
    for idle in ({"pd_from": "pd"}, {"usd_rate": 1}, {"impute_rwa": True}):
        with pytest.raises(sr.InputError, match="cannot apply"):
            sr.read_system(BANKS, calibration="us", **idle)


def test_equity_serves_where_capital_is_blank_or_above_the_assets():
    system = sr.read_system(BANKS | {"capital": [80e3, None, 3e6, 2e3]}, calibration="us")
    assert_allclose(ASSETS - system.ead, [80e3, 12e3, 100e3, 2e3])


def test_a_blank_predictor_is_treated_as_other_fields_are():
    table = BANKS | {"noncurrent_loans": [4e3, None, 60e3, 2e3]}
    with pytest.raises(sr.InputError, match="--missing drop"):
        sr.read_system(table, calibration="us")
    assert sr.read_system(table, calibration="us", missing="drop").names == tuple("ACD")


@pytest.mark.parametrize(
    ("table", "note"),
    [
        (EXPORT, "annualised by each row's date"),
        (without(BANKS, "net_income") | {"Net income (YTD)": INCOME * 0.75}, "annualised by"),
        (without(BANKS, "net_income") | {"quarterly net income": INCOME / 4}, "a quarter's"),
        (BANKS, "taken for a whole year's"),
    ],
)
def test_income_is_that_of_a_year(table, note):
    table = table if table is EXPORT else table | {"date": "2020Q3"}
    system = sr.read_system(table, calibration="us")
    assert_allclose(system.pd, by_formula())
    assert any(note in x for x in system.assumptions)
    assert not any("changes nothing" in x for x in system.assumptions)


def test_any_header_can_be_an_amount():
    banks = open_banks(EXPORT | {"BRO": [1, 2, 3, 4]}, Reading())
    take_accounts(banks, ["total_assets", "BRO", "NETINC"])
    assert_allclose([banks.values["BRO"], banks.values["NETINC"]], [[1, 2, 3, 4], INCOME])


def test_call_reports_give_the_accounts_and_name_a_missing_schedule(tmp_path):
    schedules = {
        "RC": {"RCON2170": ASSETS, "RCON3210": EQUITY},
        "RCRI": {"RCOA8274": EQUITY},
        "RCN": {"RCON1403": BAD - 500, "RCON1407": 500},
        "RI": {"RIAD4340": INCOME / 4},
    }
    for name, items in schedules.items():
        if name in ("RCN", "RI"):
            with pytest.raises(sr.InputError, match=f"schedule {name.replace('CN', 'C-N')} is"):
                sr.read_system(tmp_path, calibration="us")
        file = tmp_path / f"FFIEC CDR Call Schedule {name} 03312020.txt"
        pd.DataFrame({"IDRSSD": [1, 2, 3, 4], **items}).to_csv(file, sep="\t", index=False)
    assert_allclose(sr.read_system(tmp_path, calibration="us").pd, by_formula())


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (BANKS | {"date": "2007-12-31"}, "no forecast"),
        (BANKS | {"country": ["US", "DE", "US", "US"]}, "banks in DE"),
        (UNSTATED | {"currency": "EUR", "unit": "thousands"}, "amounts in EUR"),
        (UNSTATED, "state no unit"),
    ],
)
def test_banks_unlike_the_sample_get_a_warning(table, message):
    with pytest.warns(sr.DataWarning, match=message):
        sr.read_system(table, calibration="us")
    with pytest.warns(sr.DataWarning, match=message):
        sr.read_panel(table, calibration="us")


def test_a_refusal_says_that_the_banks_are_not_american():
    with pytest.raises(sr.InputError, match=r"no 'equity' column.*fitted on US banks"):
        sr.read_system({"assets (EUR m)": [9], "capital": [1]}, calibration="us")


def test_a_giant_is_flagged():
    assets = ASSETS * [1, 1, 1000, 1]
    with pytest.warns(sr.DataWarning, match="extrapolates for 1 bank"):
        system = sr.read_system(BANKS | {"total_assets (USD th)": assets}, calibration="us")
    flagged = sr.tail_risk(system.with_mean_lgd(), method="exact").to_dict()["input"][
        "beyond_sample"
    ]
    (giant,) = (bank for bank in flagged if "larger" in bank["reason"])
    assert (giant["name"], giant["share"]) == ("C", pytest.approx(assets[2] / assets.sum()))


def test_a_panel_has_the_pds_and_the_expected_loss_of_each_date():
    later = pd.DataFrame(
        EXPORT | {"REPDTE": 20201231, "NETINC": INCOME, "RWAJT": [5e5, *[None] * 3]}
    )
    panel = sr.read_panel(pd.concat([pd.DataFrame(EXPORT), later]), calibration="us")
    assert_allclose(panel.pd, [by_formula()] * 2)
    system = sr.read_system(BANKS, calibration="us")
    assert_allclose(panel.at("2020-06").expected_losses, system.expected_losses)


@pytest.mark.parametrize(
    ("command", "is_fixed"),
    [
        ("risk", False),
        ("risk --failure-rate 0.01", False),
        ("risk --method exact", True),
        ("risk --method analytic", True),
        ("risk --failed B", False),
        ("risk --years 2", False),
        ("drivers", False),
        ("drivers --show crisis", False),
        ("robustness --draws 8", False),
        ("capital", False),
        ("concentration", False),
        ("stress --stress pd_factor=2", False),
        ("shapley", False),
        ("fund", False),
        ("policy", False),
        ("history", True),
        ("report", False),
        ("check", False),
    ],
)
def test_each_command_takes_a_model(command, is_fixed, path, run):
    name, *flags = command.split()
    if name not in ("shapley", "check") and "--method" not in flags:
        flags += ["--scenarios", 2048]
    out = run(name, path, *US, *flags, "--format", "json").out
    assert "pd is from a failure model" in out
    assert ("mean given default" in out) == is_fixed


def test_a_saved_system_keeps_what_it_got(path, run, tmp_path):
    run("save", path, *US, "-o", saved := tmp_path / "a.sysrisk")
    for command in ("fund", "shapley"):
        first, second = (
            json.loads(run(command, *source, "--format", "json").out)
            for source in ([path, *US], [saved])
        )
        assert first["input"] == second["input"]
        assert first["banks"] == second["banks"]
    assert "to a saved system" in run("risk", saved, *US, status=2).err


@pytest.mark.parametrize("command", ["contagion", "safety-net"])
def test_symbols_crises_refuse_a_model(command, path, run):
    assert "SYMBOL draws" in run(command, path, *US, status=2).err


@pytest.mark.parametrize("command", ["risk", "fund", "report"])
def test_symbols_pds_get_a_warning_unless_they_are_scaled(command, run, write):
    path = write("name,assets,capital,rwa,covered_deposits\nA,100,4,50,40\nB,60,3,40,30\n")
    shown = run(command, path, "--format", "json")
    assert "ten times too low" in shown.err
    assert "--calibration" in shown.out
    assert "ten times" not in run(command, path, "--failure-rate", 0.01, "--format", "json").err
    with warnings.catch_warnings(action="error"):
        sr.tail_risk(sr.read_system(path))


@cases.needs_data
def test_the_real_downloads_of_both_us_publishers_agree():
    with pytest.warns(sr.DataWarning, match="extrapolates for 12 banks"):
        fdic, ffiec = (
            sr.read_system(cases.DATA / name, calibration="us", missing="drop")
            for name in ("fdic2022_banks.csv", "ffiec_call_2022q4.zip")
        )
    _, here, there = np.intersect1d(fdic.column("cert"), ffiec.columns["cert"], return_indices=True)
    assert len(here) > 4700
    # The downloads themselves differ for a few banks.
    assert np.isclose(fdic.pd[here], ffiec.pd[there], rtol=1e-6).mean() > 0.99


def test_risk_alone_imports_no_failure_model():
    code = (
        "import sys; from sysrisk.cli import main; main(['risk', sys.argv[1]]); "
        "assert not [x for x in sys.modules if 'calibration.failures' in x]"
    )
    file = cases.EXAMPLES / "ten_banks.csv"
    subprocess.run([sys.executable, "-c", code, file], check=True, capture_output=True)
