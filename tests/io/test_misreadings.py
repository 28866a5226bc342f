"""Input that is easy to misread, from the command line: it is used, refused or warned of."""

import json
import shlex

import numpy as np
import pytest

import cases
import sysrisk as sr

RATED = "risk rated_banks.csv --values rating_values.csv --transitions"
IN_UNITS = (
    "risk unit_in_header.csv --column 'name=Company name Latin alphabet' --column "
    "'total_assets=Total assets th USD 2022' --column 'capital=Total capital m USD 2022' "
    "--column 'rwa=RWA th USD 2022'"
)
POLICY = f"policy {cases.EXAMPLES / 'synthetic83.csv'}"


@pytest.fixture(autouse=True)
def _among_the_inputs(monkeypatch):
    monkeypatch.chdir(cases.ROOT / "tests" / "inputs")


@pytest.fixture
def result(run):
    def result(command):
        output = run(*shlex.split(command), "--format", "json")
        found = json.loads(output.out)
        assert all(warning in output.err for warning in found["warnings"])
        return found

    return result


def column(found, key, rows="banks"):
    return [row[key] for row in found[rows]]


def pds(found):
    return np.divide(column(found, "expected_loss"), column(found, "ead"))


@pytest.mark.parametrize("source", ["basis.csv", "two_dates.csv --date 2021"])
def test_the_es_of_two_banks(result, source):
    found = result(f"risk {source} --loading 0.5")
    both = sr.gauss_copula(0.005, 0.02, 0.25)  # Rowan's default fills the tail; Alder's joins it
    assert found["es"] == pytest.approx(1000 + 400 * both / 0.001, rel=1e-6)
    assert not found["warnings"]


def test_what_is_no_unit_is_listed(result):
    assert "'TTC basis' is no unit" in " ".join(result("risk basis.csv")["assumptions"])


def test_scales_are_converted(result):
    found = result("risk scales.csv")
    assert pds(found)[0] == pytest.approx(8.12e-5, abs=5e-8)
    assert found["input"] == {"unit": "EUR millions"}
    assert "from EUR billions to EUR millions" in " ".join(found["assumptions"])
    assert column(result(IN_UNITS), "ead") == [940_000, 455_000]


def test_a_ratio_of_a_stated_base(result):
    found = result("risk capital_ratio.csv --unit 'capital=% of RWA'")
    assert column(found, "ead") == pytest.approx([1000 - 80, 400 - 30])
    assert "times rwa" in " ".join(found["assumptions"])


def test_ratings_as_the_agencies_print_them(result):
    truth = [sr.calibration.RATING_PDS[label] for label in ("A-", "A+", "AA-", "BBB+", "BBB")]
    np.testing.assert_allclose(pds(result("risk ratings.csv")), truth)


def test_named_columns_decide_the_header_row(result):
    named = {"name": "IDRSSD", "total_assets": "RCOA2170", "capital": "RCOA3792", "rwa": "RCOAA223"}
    flags = " ".join(f"--column {field}={header}" for field, header in named.items())
    assert column(result(f"risk two_headers.txt {flags}"), "ead") == [940, 455]


def test_transitions_are_matched_by_label(result):
    found = result(f"{RATED} transitions_sorted.csv")
    assert column(found, "expected_loss") == pytest.approx([0.35, 0.6])


def test_rescale_applies_to_the_proportional_rule(result, write):
    text = (cases.ROOT / "tests/inputs/unequal_totals.csv").read_text().replace(",200", ",5")
    scaled, fitting = (
        result("contagion unequal_totals.csv --rescale"),
        result(f"contagion {write(text)}"),
    )
    assert scaled["expected_loss"] == pytest.approx(fitting["expected_loss"])
    assert not any("interbank" in text for text in scaled["warnings"])


def test_edges_under_other_headers(result, write):
    loans = write("a,b,c\nAlpha,Beta,10\nAlpha,Gamma,5")
    named = f"--exposures {loans} --column lender=a --column borrower=b --column amount=c"
    found, same = (
        result(f"contagion three_sheets.csv {x}") for x in ("--exposures edges.csv", named)
    )
    assert [pd > 0 for pd in column(found, "induced_default_probability")] == [True, False, False]
    assert found["banks"] == same["banks"]


def test_a_repeated_wide_adds_its_banks(result):
    files = "spread=cds_a.csv spread=cds_b.csv ead=ead_a.csv ead=ead_b.csv".split()  # noqa: SIM905
    found = result("history --wide " + " --wide ".join(files))
    assert (column(found, "banks", "dates"), column(found, "exposure", "dates")) == (
        [2, 2],
        [1000] * 2,
    )


def test_gaps_and_zeros(result):
    gap = "history --wide spread=cds_gap.csv --wide ead=ead.csv"
    assert column(result(gap), "banks", "dates") == [2, 1, 2]
    filled = result(f"{gap} --fill-gaps 1")
    assert (column(filled, "es", "dates"), filled["warnings"]) == (pytest.approx([1000] * 3), [])
    zero = result("history --wide spread=cds_zero.csv --wide ead=ead.csv")
    assert column(zero, "banks", "dates") == [2, 1]


def test_a_terminals_export(result):
    names = " ".join(
        f"--rename '{x.upper()} CDS EUR SR 5Y D14 Corp={x}'" for x in ("Alpha", "Beta")
    )
    found = result(
        f"history --wide spread=terminal_export.csv --wide ead=ead.csv --unit spread=bp {names}"
    )
    assert column(found, "exposure", "dates") == [1000, 100]


@pytest.mark.parametrize(
    ("command", "warning"),
    [
        ("risk currencies.csv", "currencies USD, JPY"),
        ("contagion two_sheets.csv --exposures exposures_transposed.csv", "The transpose fits"),
        ("contagion unequal_totals.csv", "add up to 15 and liabilities to 600"),
        ("history --wide spread=cds_gap.csv --wide ead=ead.csv", "'Alpha' on 2022-02-28. The"),
        ("history --wide spread=cds_gap.csv --wide ead=ead.csv", "--fill-gaps"),
        ("history --wide spread=cds_zero.csv --wide ead=ead.csv", "left out of the system"),
    ],
)
def test_warnings(result, command, warning):
    assert warning in " ".join(result(command)["warnings"])


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("risk capital_ratio.csv", "holds ratios, but capital is an amount"),
        ("risk other_year.csv --column 'total_assets=Total assets (2022)'", "no column 'Total"),
        ("risk two_dates.csv", "2020-12-31, 2021-12-31. Choose one with --date"),
        ("risk two_dates.csv --date 2019", "fits none of the dates 2020-12-31, 2021-12-31"),
        ("risk error_cells.csv", "#REF! is an error value"),
        (f"{RATED} transitions_no_default.csv", "no default state"),
        ("contagion two_sheets.csv --exposures exposures_other_unit.csv", "exceeds total assets"),
        ("history fiscal_years.csv", "'2007-08' is ambiguous"),
        ("history --wide spread=terminal_export.csv --wide ead=ead.csv", "--rename TICKER"),
        ("history --wide spread=ead.csv --wide ead=ead.csv", "--unit spread=bp"),
        (
            "history --wide spread=cds_a.csv --wide spread=cds_zero.csv --wide ead=ead.csv",
            "another",
        ),
        # Options that cannot apply.
        ("risk basis.csv --rescale", "--rescale cannot apply without --transitions"),
        ("risk basis.csv --date 2020", "--date (date=) cannot apply"),
        ("risk basis.csv --sheet 2", "is no workbook"),
        ("risk basis.csv --unit capital=bn", "unit for capital cannot apply"),
        ("risk basis.csv --unit pd=bn", "pd is no amount of money"),
        ("risk basis.csv --unit pd=% --unit pd=bp", "as both '%' and 'bp'"),
        ("risk basis.csv --method exact --scenarios 1000", "draws no scenarios"),
        (f"{RATED} transitions_sorted.csv --maturity 5", "has values, not spreads"),
        (f"{RATED} transitions_sorted.csv --spread-unrated", "no column for 'not rated'"),
        ("shapley basis.csv --method exact --orderings 64", "--orderings cannot apply"),
        ("contagion three_sheets.csv --exposures edges.csv --rescale", "--rescale cannot apply"),
        ("contagion two_sheets.csv --rule eisenberg-noe --loss-rate 1", "--loss-rate cannot apply"),
        ("contagion two_sheets.csv --column lender=a", "no field 'lender'"),
        (f"{POLICY} --target 5e5 --method exact", "--method cannot apply with --target"),
        (f"{POLICY} --rule minimum", "--rule cannot apply without --target"),
        (f"{POLICY} --fixed-point --fund 5", "--fund cannot apply with --fixed-point"),
        ("history two_dates.csv --in-top 3", "--in-top cannot apply"),
    ],
)
def test_refusals(run, command, cause):
    assert cause in run(*shlex.split(command), status=2).err
