"""Every kind of result speaks of its subject, and writes money as people do."""

import json
import re
import warnings
from functools import cache
from inspect import isabstract

import numpy as np
import pytest

import sysrisk as sr
from sysrisk._notes import unit_note
from sysrisk._results import Scale, Tabular, common_scale, with_error
from sysrisk._results.numbers import figures
from sysrisk._results.quantities import Probability
from sysrisk.model.arguments.units import Unit
from test_interface import public

NAMES, SIZES = list("ABCDE"), np.array([9e10, 6e10, 4e10, 3e10, 2e10])
Q, RUN = 0.95, {"scenarios": 4_096}
OF_BANKS = re.compile(r"\b(bank(s|ing)?|liabilities|system|fail(s|ed|ures?)?)\b", re.IGNORECASE)
UNSCALED = re.compile(r"\d,\d{3},\d{3}|\d{7}\.|\de\+")


def system(subject, names=NAMES):
    pds = 0.02 * np.arange(1, 6)
    return sr.System(SIZES, pds, names=names, unit="EUR", subject=subject)


def panel(x):
    grids = x.ead, [x.pd, x.pd / 2]
    return sr.Panel(["2020", "2021"], *grids, names=x.names, assumptions=x.assumptions)


def deals(x):
    return sr.Deals([1e9, 2e9], pd=[0.02, 0.01], obligor=[x.names[0], "New"])


def fund(x):
    return sr.deposit_fund(x, SIZES / 2, Q, **RUN)


def sheets(x):
    amounts = {"capital": SIZES / 25, "rwa": SIZES * 0.7, "interbank_assets": SIZES / 20}
    notes = [unit_note(Unit(currency="EUR"))]
    return sr.BalanceSheets(SIZES, **amounts, names=x.names, assumptions=notes)


OF_ANY_SYSTEM = {
    "TailRisk": lambda x: sr.tail_risk(x, Q),
    "TailRisk, analytic": lambda x: sr.tail_risk(x, Q, method="analytic"),
    "TailRisk, grouped": lambda x: sr.tail_risk(x, Q).by_group(list("xxyyy")),
    "TailRisk, given": lambda x: sr.conditional_risk(x, Q, failed=x.names[0], **RUN),
    "TailExpectation": lambda x: sr.tail_expectation(x, 5e10, **RUN),
    "EconomicCapital": lambda x: sr.economic_capital(sr.tail_risk(x, Q)),
    "Concentration": lambda x: sr.concentration(x, Q, **RUN),
    "Increment": lambda x: sr.incremental(x, deals(x), Q, **RUN),
    "DealPrices": lambda x: sr.price_deals(x, deals(x), Q, **RUN),
    "Explanation": lambda x: sr.explain(x, x.replace(pd=x.pd * 2), Q, **RUN),
    "ShapleyValues": lambda x: sr.shapley(x, Q),
    "Procedures": lambda x: sr.compare_procedures(x, Q),
    "CoVaR": lambda x: sr.covar(x, Q, **RUN),
    "Comparison": lambda x: sr.stress(x, {"worse": sr.Stress(pd_factor=15)}, Q, **RUN),
    "Sensitivities": lambda x: sr.sensitivities(x, Q, **RUN),
    "Levels": lambda x: sr.across_levels(x, (0.9, 0.99), points=3, **RUN),
    "MarginalRisk": lambda x: sr.marginal_risk(x, Q, **RUN),
    "CrisisProfile": lambda x: sr.crisis_profile(x, Q, **RUN),
    "Robustness": lambda x: sr.robustness(x, Q, draws=2),
    "Assessment": lambda x: sr.policy.assess(x, SIZES / 25, q=Q, rwa=SIZES / 2),
    "ExpectedImpact": lambda x: sr.policy.expected_impact(x, rwa=SIZES / 2, capital=SIZES / 20),
    "Intervention": lambda x: sr.policy.intervene(x, SIZES / 20, SIZES / 100, q=Q),
    "FixedPoint": lambda x: sr.policy.fixed_point(x, SIZES / 20, q=Q, iterations=2),
    "CapitalCalibration": lambda x: sr.policy.calibrate_capital(x, 5e10, Q),
    "History": lambda x: sr.policy.history(panel(x), Q),
    "Backtest": lambda x: sr.calibration.backtest(x.pd, x.pd > 0.05, assumptions=x.assumptions),
    "Check": lambda x: sr.check({"name": NAMES, "ead": [1] * 5, "pd": x.pd * 4}, subject=x.subject),
}
#: Only banks have balance sheets and insured deposits.
OF_BANKS_ALONE = {
    "DepositFund": fund,
    "FundPaths": lambda x: fund(x).over_years(2),
    "NationalFunds": lambda x: fund(x).by_country(list("xxyyy")),
    "Contagion": lambda x: sr.contagion(sheets(x), 500),
    "NetworkBands": lambda x: sr.contagion_bands(sheets(x), 2, 500),
    "Impacts": lambda x: sr.impacts(sheets(x)),
    "SafetyNet": lambda x: sr.safety_net(sheets(x), 500),
    "Regimes": lambda x: sr.compare_regimes(sheets(x), {"a": sr.Regime(), "b": sr.Regime()}, 500),
}
#: These come from files of reports, or from other results.
NOT_MADE_HERE = {"FailureModel", "RollingBacktest", "StoredResult", "Listing"}


@cache
def made(kind, subject, names=tuple(NAMES)):
    with warnings.catch_warnings(action="ignore", category=sr.SysriskWarning):
        return (OF_ANY_SYSTEM | OF_BANKS_ALONE)[kind](system(subject, names))


def all_it_says(result):
    charts = [f"{x.caption} {x.options.get('title', '')}" for x in result.charts()]
    sentences = [*result.findings(), *result.explanation(), *result.firmness()]
    return "\n".join([result.heading(), result.summary(), *sentences, *charts])


def test_no_kind_of_result_is_missed():
    classes = [x for x in public().values() if isinstance(x, type) and issubclass(x, Tabular)]
    kinds = {x.__name__ for x in classes if not isabstract(x)}
    assert kinds - {*OF_ANY_SYSTEM, *OF_BANKS_ALONE, *NOT_MADE_HERE} == set()


@pytest.mark.parametrize("kind", OF_ANY_SYSTEM)
def test_a_loan_book_has_no_banks_and_keeps_its_keys(kind, tmp_path):
    loans, banks = made(kind, "loans"), made(kind, "banks")
    assert kind.startswith(type(loans).__name__)
    assert (loans.words.subject, banks.words.subject) == ("loans", "banks")
    assert OF_BANKS.findall(all_it_says(loans) + repr(loans) + loans._repr_html_()) == []
    assert not re.search(r"\b(loans?|book)\b", all_it_says(banks))
    assert loans.headline().keys() == banks.headline().keys()
    assert json.dumps(loans.to_dict()[loans._rows_key]) == json.dumps(
        banks.to_dict()[banks._rows_key]
    )

    sr.save_results(loans, tmp_path / "saved.json")
    loaded = sr.load_results(tmp_path / "saved.json")
    assert (loaded.words, loaded.heading()) == (loans.words, loans.heading())
    assert not OF_BANKS.search(repr(loaded))


@pytest.mark.parametrize("kind", [*OF_ANY_SYSTEM, *OF_BANKS_ALONE])
def test_no_amount_escapes_the_scale(kind):
    result = made(kind, "banks")
    assert UNSCALED.findall(all_it_says(result)) == []
    if result.scale().shift:
        assert result.summary().count(result.scale().name) == 1


def test_each_kind_has_a_heading_of_its_own():
    results = [made(kind, "banks") for kind in [*OF_ANY_SYSTEM, *OF_BANKS_ALONE] if "," not in kind]
    assert len({result.heading() for result in results}) == len(results)


def test_readers_get_the_scale_and_programs_the_unit(tmp_path):
    risk = sr.tail_risk(sr.System([44_712_345, 1_000_000], 0.01, loading=0, unit="USD k"), 0.995)
    assert "begin at a loss of USD 44.7 billion" in risk.findings()[0]
    assert risk.readable_figures()["VaR"] == "44,712"
    assert "in USD millions" in risk.summary()
    assert "the input's amounts are in USD thousands" in risk.summary()
    assert (risk.headline()["VaR"], risk.to_dict()["var"]) == ("44,712,345", 44_712_345)
    larger = sr.tail_risk(sr.System([9e9], 0.01, unit="USD k"), 0.995)
    assert common_scale([risk, larger]).name == "USD billions"

    sr.save_results(sr.economic_capital(risk), tmp_path / "capital.json")
    assert common_scale([risk, sr.load_results(tmp_path / "capital.json")]).name == "USD thousands"
    in_euros = sr.tail_risk(sr.System([9e9], 0.01, unit="EUR"), 0.995)
    assert common_scale([risk, in_euros]).name == "the input's unit"


@pytest.mark.parametrize(
    ("unit", "amount", "name", "written"),
    [
        (Unit(3, "USD"), 44_700_000, "USD billions", "USD 44.7 billion"),
        (Unit(6, "EUR"), 999.7, "EUR millions", "EUR 1 billion"),
        (Unit(6, "EUR"), -0.0125, "EUR thousands", "EUR -12,500"),
        (Unit(7, "INR"), 250, "INR crores", "INR 2.5 billion"),
        (Unit(8, "JPY"), 3e6, "JPY trillions", "JPY 300 trillion"),
        (Unit(None, "$"), 2e6, "$ millions", "$2 million"),
        (Unit(3), 4e6, "billions", "4 billion"),
        (Unit(0), 12, "ones", "12"),
        (Unit(-2, is_rate=True, base="gdp"), 0.25, "% of gdp", "0.25% of gdp"),
        ("", 44_700_000, "millions of the input's unit", "44.7 million units"),
        ("", 0.002, "the input's unit", "0.002"),
    ],
)
def test_money_in_each_kind_of_unit(unit, amount, name, written):
    scale = Scale.fitting([amount, [0, np.nan, np.inf]], str(unit))
    assert (scale.name, scale.amount(amount)) == (name, written)


@pytest.mark.parametrize(
    ("value", "error", "written"),
    [
        (44_712.3, 1_234.5, "44,700 ± 1,200"),
        (12.3456, 0.996, "12.3 ± 1.0"),
        (-0.0004, 0.12, "0.00 ± 0.12"),
        (12.5, 1e-13, "12.500000 ± 0.000000"),
        (12.5, 0, "12.500"),
    ],
)
def test_digits_stop_at_the_errors_second(value, error, written):
    assert with_error(value, error) == written


def test_so_do_those_of_a_figure_with_a_style():
    assert Probability("", "", 0.0976, 0.00164, style=".3%").figure() == "9.76% ± 0.16%"
    assert Probability("", "", 0.0976, 0.0, style=".3%").figure() == "9.760% ± 0.000%"


def test_a_rough_row_costs_the_others_no_digits():
    cells = figures([6.7123, 0.0512], se=[1.3, 0.0021])
    assert [cell.strip() for cell in cells] == ["6.7", "0.0512"]
    assert len(cells[0]) == len(cells[1])
