"""Units in headers, titles, further header rows and columns of their own."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sysrisk as sr
from sysrisk.io.cells.headers import Header

# How each power of ten can be written; {} stands for the field.
MONEY = {
    0: ["{} (EUR)", "{} [€]", "{}_eur", "{} in euros"],
    3: [
        "{} (EUR k)",
        "{} TEUR",
        "{} (€'000)",
        "{} (EUR 000s)",
        "{} th EUR",
        "{} (x 1,000)",
        "{}_k",
    ],
    6: ["{} (EURm)", "{}EURm", "{} €m", "(MEUR) {}", "{}, Mio. EUR", "{} in millions of euros"],
    8: ["{} (EUR 100 million)"],
    9: ["{} (EURbn)", "{}_bn", "{} [Mrd. €]", "EUR bn {}", "{} (billions, EUR)", "{} (€B)"],
    12: ["{} (EUR tn)", "{} (trillions)"],
}
RATES = {
    0: ["{}", "{} (fraction)", "{} [decimal]"],
    -2: ["{} (%)", "{}%", "% {}", "{}_pct", "{}pct", "{} in per cent", "{} (percent, p.a.)"],
    -3: ["{} (‰)", "{} per mille"],
    -4: ["{} (bp)", "{}bps", "{} in basis points", "{} [b.p.]", "(bps) {}", "{} (1y, mid bp)"],
}
ASIDES = """TTC basis|12 m|12m|5th percentile|99.9% level|Basel III|2022|model B|class K|M&A
consolidated basis|see note 3|BP model|base case|million-path run|over 30 bn|T|A|points""".replace(
    "\n", "|"
).split("|")
WORDS = ["final", "estimate", "2022", "TTC", "reported", "group", "Q4"]
SHEET = {"total_assets": [2e12, 8e11], "capital": [1.2e11, 4e10], "rwa": [9e11, 3e11]}
SHEET |= {"interbank_assets": [5e10, 1e10], "interbank_liabilities": [1e10, 5e10]}
BANKS = {"ead": [2e12, 8e11], "pd": [0.004, 0.0007], "lgd": [0.45, 0.005], "loading": [0.6, 0.5]}


@pytest.mark.parametrize(
    ("text", "exponent"),
    [(text, power) for power, texts in (MONEY | RATES).items() for text in texts if power],
)
def test_spellings(text, exponent):
    header = Header.of(text.format("EAD" if exponent > 0 else "PD"))
    assert (header.field, header.unit.exponent) == ("ead" if exponent > 0 else "pd", exponent)


def restated(draw, values):
    """Return the columns with each in a unit of its own, and the unit of the first."""
    columns, first = {"name": ["A", "B"]}, None
    for field, numbers in values.items():
        spellings = RATES if max(numbers) < 1 else MONEY
        power = draw(st.sampled_from(list(spellings)))
        first = power if first is None else first
        columns[draw(st.sampled_from(spellings[power])).format(field)] = np.divide(
            numbers, 10.0**power
        )
    return columns, 10.0**first


@pytest.mark.slow
@settings(max_examples=50)
@given(st.data())
def test_restating_columns_changes_nothing(data):
    columns, unit = restated(data.draw, BANKS)
    system = sr.read_system(columns)
    np.testing.assert_allclose(system.ead * unit, BANKS["ead"])
    np.testing.assert_allclose([system.pd, system.lgd, system.loading], list(BANKS.values())[1:])
    panel = sr.read_panel(columns | {"date": "2020-12-31"})
    np.testing.assert_allclose([panel.ead[0], panel.lgd[0]], [system.ead, system.lgd])
    rated = sr.read_rated_system(
        columns | {"rating": "A"}, {"": ["A"], "A": [0.9], "D": [0.1]}, [1, 0]
    )
    np.testing.assert_allclose([rated.ead, rated.loading], [system.ead, system.loading])

    columns, unit = restated(data.draw, SHEET)
    sheets = sr.read_balance_sheets(columns)
    np.testing.assert_allclose([getattr(sheets, key) * unit for key in SHEET], list(SHEET.values()))
    np.testing.assert_allclose(sr.read_system(columns).pd, sr.read_system(SHEET).pd)

    columns, unit = restated(data.draw, {"total_assets": [2e9, 8e8], "loss": [2e8, 2e8]})
    failures = sr.read_failures(columns | {"date": 2009})
    np.testing.assert_allclose(failures["loss"] / failures["assets"], [0.1, 0.25])


@pytest.mark.slow
@settings(max_examples=100)
@given(st.data(), st.sampled_from([BANKS, SHEET]))
def test_harmless_words_give_the_same_or_a_refusal(data, values):
    columns, _ = restated(data.draw, values)
    forms = st.one_of(
        st.sampled_from(ASIDES).map(lambda words: f"{{}} ({words})"),
        st.sampled_from(ASIDES).map(lambda words: f"[{words}] {{}}"),
        st.sampled_from(WORDS).map(lambda word: f"{word} {{}}"),
    )
    changed = data.draw(st.sampled_from(list(columns)[1:]))
    worded = {data.draw(forms).format(x) if x == changed else x: y for x, y in columns.items()}
    readers = [sr.read_system] + [sr.read_balance_sheets] * (values is SHEET)
    for read in readers:
        try:
            found = read(worded)
        except sr.InputError:
            continue
        for key in values.keys() & vars(found).keys() | {"pd", "ead"} & vars(found).keys():
            np.testing.assert_array_equal(getattr(found, key), getattr(read(columns), key))


@pytest.mark.parametrize("aside", ["TTC basis", "12 m", "99.9% level", "model B", "M", "2022"])
def test_words_that_are_no_unit_are_accepted_and_listed(aside):
    system = sr.read_system({"ead": [5], f"PD ({aside})": [0.02]})
    assert (system.pd[0], f"PD ({aside})" in " ".join(system.assumptions)) == (0.02, True)


@pytest.mark.parametrize(
    "text",
    [
        "name,assets,capital,rwa\n,EUR m,EUR bn,EUR m\nA,1000,0.06,400",
        ",EUR m,EUR bn,EUR m\nname,assets,capital,rwa\nA,1000,0.06,400",
        "Amounts in EUR millions unless stated\nname,assets,capital (EUR bn),rwa\nA,1000,0.06,400",
        "name,assets,capital (% of RWA),rwa as % of total assets\nA,1000,15,40",
        "name,assets,capital (% of assets),rwa\nA,1000,6%,400",
        "name,assets,capital (%),total capital,rwa\nA,1000,15,60,400",
        "name,unit,assets,capital,rwa\nB,EUR m,5,1,2\nA,EUR bn,1,0.06,0.4",
        "name,Assets (EUR m) (A),Capital (EUR m) (B),RWA (EUR m) (C)\nA,1000,60,400",
        "name,Total assets 2022,Total capital 2022,RWA 2022\nA,1000,60,400",
    ],
)
def test_other_places_of_a_unit(write, text):
    sheets = sr.read_balance_sheets(write(text))
    assert [sheets.total_assets[-1], sheets.capital[-1], sheets.rwa[-1]] == pytest.approx(
        [1000, 60, 400]
    )


@pytest.mark.parametrize(
    ("header", "row", "options", "message"),
    [
        ("assets (EUR m),capital (USD m),rwa", "9,1,5", {}, "neither converts"),
        ("assets,capital,rwa", "$9,€1,$5", {}, "neither converts"),
        ("assets,capital,rwa", "9,16%,5", {}, "holds ratios"),
        ("assets,capital (% of GDP),rwa", "9,1,5", {}, "neither converts"),
        ("assets,capital (% of rwa),rwa (% of capital)", "9,1,5", {}, "each a ratio of the other"),
        (
            "assets,CET1 ratio,rwa",
            "9,0.1,5",
            {"columns": {"capital": "CET1 ratio"}},
            "holds ratios",
        ),
        ("assets (m),capital (B),rwa (m)", "9,1,5", {}, "is not clear"),
        ("assets (th) (bn),capital,rwa", "9,1,5", {}, "unit in doubt"),
        ("assets,capital,rwa", "9,1,5", {"units": {"capital": "bn"}}, "--unit total_assets=UNIT"),
        ("assets,capital,rwa", "9,1,5", {"units": {"capital": "lots"}}, "give one such as"),
        ("assets,capital,rwa", "9,1,5", {"columns": {"capital": "capital (%)"}}, "no column"),
        ("assets,capital", "9,1", {}, "no 'rwa' column"),
        ("ead,PD (EUR m)", "9,0.1", {}, "no amount of money"),
    ],
)
def test_refusals(write, header, row, options, message):
    with pytest.raises(sr.InputError, match=message):
        sr.read_system(write(f"name,{header}\nA,{row}"), **options)


def test_units_overrule_the_header(write):
    path = write("name,EAD (m),PD (bp),CDS\nA,5,2,60")
    assert sr.read_system(path, units={"pd": "%"}).pd[0] == 0.02
    spread = sr.read_system(write("name,ead,CDS\nA,5,60"), units={"spread": "basis points"})
    assert spread.pd[0] == pytest.approx(1 - np.exp(-0.01))


def test_scales_across_files(write):
    wide = {
        "pd": write("PDs in percent\nDate,A,BP\n2020-12-31,1,2", "pd.csv"),
        "ead": [
            write("Date (EUR m),A\n2020,900", "a.csv"),
            write("Date,BP (EUR bn)\n2020,2", "b.csv"),
        ],
        "capital": write("Date,A,BP\n,TEUR,TEUR\n2020,5000,7000", "capital.csv"),
    }
    panel = sr.read_panel(wide=wide)
    np.testing.assert_allclose(
        [panel.pd[0], panel.ead[0], panel.capital[0]], [[0.01, 0.02], [900, 2000], [5, 7]]
    )

    sheets = sr.read_balance_sheets(
        write("name,assets (m),capital,rwa\nA,1000,60,500\nB,1000,30,500")
    )
    loans = sr.read_exposures(write("lender,borrower,amount (bn)\nA,B,0.2"), sheets.names)
    found, truth = (sr.contagion(sheets, 1000, exposures=x) for x in (loans, [[0, 200], [0, 0]]))
    assert found.expected_loss == truth.expected_loss
    assert "exposures are converted from billions to millions" in found.assumptions


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("name,ead,pd,LGD by expert\nA,1,0.1,0.4", "'LGD by expert' of banks.csv is not used"),
        ("All figures in %\nname,ead,pd\nA,1,0.1", "title of banks.csv speaks of %"),
        ("name,assets (2021),capital (2022),rwa\nA,9,1,5", "different years"),
        ("name,ead,CDS (bp)\nA,1,0\nB,1,50", "spread is 0 for A"),
        ("name,date,ead,pd\nA,2020-12-31,1,0.1\nB,2021-03-31,1,0.1", "different dates"),
        ("name,when,ead,pd\nA,2020-12-31,1,0.1\nA,2021-12-31,1,0.1", "several values of 'when'"),
        ("name,assets,tier1,cet1,rwa\nA,9,2,1,5", "'cet1' stands in for it, though 'tier1'"),
        (
            "Number;Name;Business;Country;EAD;LGD;PD;Default;A;B\n1;N;IT;US;5;1;0,1;Bernoulli;1;0",
            "loading of 1 for 1 row.*CreditRisk\\+",
        ),
    ],
)
def test_warnings(write, text, warning):
    with pytest.warns(sr.DataWarning, match=warning):
        sr.read_system(write(text))
