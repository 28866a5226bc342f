"""Identifiers as loan tapes have them, and blank cells. All inputs are invented."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sysrisk as sr
from sysrisk.model.arguments.labelled import tidied, tidy

pytestmark = pytest.mark.filterwarnings("error::sysrisk.errors.DataWarning")
TREES = ["Alder", "Birch", "Cedar", "Elm", "Fir", "Hazel"]
PLACEHOLDERS = ["NULL", "None", "nan", ".", "-", "N/A", "#N/A", "Unknown", "(blank)", r"\N", "NA"]


def tape(ids, header="obligor", **more):
    count = len(ids)
    rates = {"ead": [100] * count, "pd": [0.01] * count, "lgd": [0.5] * count}
    return {"name": TREES[:count], header: ids, **rates, **more}


def es(system):
    return sr.tail_risk(system).es


def noted(system, text):
    return any(text in note for note in system.assumptions)


@pytest.fixture(params=["file", "frame", "argument"])
def book_of(request, tmp_path):
    def book(ids):
        if request.param == "argument":
            return sr.System(100, 0.01, 0.5, obligor=ids, names=TREES[: len(ids)])
        frame = pd.DataFrame(tape(ids))
        frame.to_csv(tmp_path / "tape.csv", index=False)
        return sr.read_system(frame if request.param == "frame" else tmp_path / "tape.csv")

    return book


def test_placeholders_are_six_obligors(book_of):
    book = book_of(["NULL", "NULL", ".", ".", "N/A", "N/A"])
    assert es(book) == pytest.approx(130.93, abs=0.005)
    assert noted(book, "is an obligor of its own (6 rows)")


@pytest.mark.parametrize("blank", [*PLACEHOLDERS, "", " null\u200b", None, np.nan, pd.NA])
def test_a_blank_obligor_is_its_own(book_of, blank):
    # The first row's name is another's obligor, which must not tie them.
    book = book_of([blank, blank, "Alder", "Alder"])
    assert book.obligor == ("Alder (row 1)", "Birch", "Alder", "Alder")


def test_blank_obligors_stay_apart_when_saved(tmp_path):
    book = sr.read_system({"obligor": ["", "NULL", "NULL"], "ead": [1, 2, 3], "pd": [0.1] * 3})
    sr.save_system(book, tmp_path / "a.sysrisk")
    assert len(sr.load_system(tmp_path / "a.sysrisk").by_obligor()) == 3


def test_real_names_are_no_placeholders(book_of):
    ids = ["Citibank N.A.", "Citibank N.A.", "Null Bank", "Null Bank"]
    assert book_of(ids).obligor == tuple(ids)


@pytest.mark.parametrize(
    "other", ["Älder  AG", "Älder\xa0AG", "Äl\u200bder AG", "\ufeffÄlder\tAG ", "A\u0308lder AG"]
)
def test_spacing_makes_no_obligor(book_of, other):
    book = book_of(["Älder AG", other, "Birch AG"])
    assert book.by_obligor().names == ("Älder AG", "Birch AG")
    assert sr.Deals([5], obligor=[other]).placed_in(book).obligor.tolist() == [0]
    pds = {"obligor": [other, "Birch AG"], "pd": [0.03, 0.02]}
    loans = {"obligor": ["Birch AG", "Älder AG"], "ead": [1, 2]}
    assert sr.read_system(loans, banks=pds).pd.tolist() == [0.02, 0.03]


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.lists(st.text("aA\u0308 \t\u200b\xa0\ufe0f", max_size=4), max_size=4))
def test_the_quick_look_misses_nothing(labels):
    assert list(tidied(labels)) == [tidy(x) for x in labels] == [tidy(tidy(x)) for x in labels]


@pytest.mark.parametrize("id_", ["1.23457E+15", "1,23457e+11", "1234567890123450", 2.0**60 + 256])
def test_rounded_ids_are_named(book_of, id_):
    with pytest.warns(sr.DataWarning, match="rounded.*as text"):
        book_of([id_] * 3)


def test_long_ids_as_text_are_exact(book_of):
    book = book_of([f"123456789012345{digit}" for digit in "0123"])
    assert es(book) == pytest.approx(107.15, abs=0.005)


@pytest.mark.parametrize("pair", [("00123", "123"), ("C07", "C7"), ("Alder AG", "ALDER AG")])
def test_lookalikes_are_named(book_of, pair):
    with pytest.warns(sr.DataWarning, match=f"{pair[0]!r} and {pair[1]!r}.*Spell them alike"):
        assert len(book_of(list(pair)).by_obligor()) == 2
    assert len(book_of([pair[0]] * 2).by_obligor()) == 1


@pytest.mark.parametrize("filler", ["0", "000000", "-1", "999999"])
def test_filler_ids_are_named(book_of, filler):
    with pytest.warns(sr.DataWarning, match="for 2 rows.*leave those cells blank"):
        book_of([filler, filler, "48213"])
    assert len(book_of(["", "", "48213"]).by_obligor()) == 3
    assert len(book_of([0, 0, 2]).by_obligor()) == 2


@pytest.mark.parametrize("id_", ["123", 123, 123.0, "0123"])
def test_a_deal_finds_its_padded_obligor(id_):
    book = sr.read_system(tape(["00123", "00456", "00789"], ead=[300, 100, 100]))
    deals = sr.read_deals(tape([id_], "Customer No", ead=[50], name=["Alder line"]))
    with pytest.warns(sr.DataWarning, match="123' is taken for '00123'"):
        before, after = deals.applied_to(book)
    assert es(after) - es(before) == pytest.approx(25)


def test_zeros_are_not_guessed_where_they_tell_ids_apart():
    with pytest.warns(sr.DataWarning, match="count as different"):
        book = sr.read_system(tape(["0123", "00123"]))
    with pytest.warns(sr.DataWarning, match="'123' and '0123' and '00123'"):
        assert sr.Deals([5], 0.1, obligor=[123]).placed_in(book).obligor.tolist() == [-1]


def test_deals_with_placeholders_are_apart():
    book = sr.read_system(tape(["NULL", "B"]))
    deals = sr.read_deals(tape(["NULL", "#N/A", "NULL"], name=["x", "y", "z"]))
    assert len(deals.applied_to(book)[1].by_obligor()) == 5


@pytest.mark.parametrize(
    "header",
    ["borrower_id", "customer_id", "Client No.", "CounterpartyID", "CUST_NBR", "Customer #", "CIF"],
)
def test_a_borrowers_id_is_the_obligor(header):
    names = {"Borrower name": TREES[:4]}
    book = sr.read_system(tape(["B1", "B1", "B1", "B2"], header, **names))
    assert es(book) == pytest.approx(170.92, abs=0.005)
    assert noted(book, f"obligor is the column {header!r}")


@pytest.mark.parametrize("header", ["customer", "Counterparty", "Parent ID"])
def test_a_doubtful_column_is_offered(header):
    table = tape(["B1", "B1", "B1", "B2"], header)
    with pytest.warns(sr.DataWarning, match=f"--column 'obligor={header}'"):
        assert sr.read_system(table).obligor is None
    assert es(sr.read_system(table, columns={"obligor": header})) == pytest.approx(170.92, abs=0.01)


def test_a_guessed_obligor_refuses_no_file():
    with pytest.warns(sr.DataWarning, match="'B1' differ in their pd.*one pd"):
        assert sr.read_system(tape(["B1", "B1"], "client_id", pd=[0.1, 0.2])).obligor is None
    assert sr.read_system(tape(["B1", "B1"], "client_id")).obligor == ("B1", "B1")


@pytest.mark.parametrize("header", ["loan_id", "Facility Ref", "ACCOUNT_NUMBER"])
def test_a_loans_id_names_the_row(header):
    assert sr.read_system({header: [7, 8], "ead": [1, 2], "pd": [0.1, 0.1]}).names == ("7", "8")


@pytest.mark.filterwarnings("ignore:SYMBOL")
def test_a_join_names_what_is_left_on_both_sides():
    names = [f"{tree} Bank" for tree in TREES[:4]]
    sheets = {"name": names, "total_assets": [1000, 800, 600, 400], "capital": [60, 50, 40, 30]}
    rwa = {"name": [x.replace("Cedar Bank", "Cedar Bank plc") for x in names]}
    rwa["rwa"] = [300, 240, 540, 120]
    with pytest.warns(sr.DataWarning, match="'Cedar Bank plc' may be 'Cedar Bank'.*spell them"):
        sr.read_system(sheets, banks=rwa, impute_rwa=True)
    matched = sr.read_system(sheets, banks=rwa | {"name": names})
    assert es(matched) == pytest.approx(590.04, abs=0.005)


@pytest.mark.parametrize("ours", ["obligor", "borrower_id"])
@pytest.mark.parametrize("theirs", ["obligor", "Customer ID", "name"])
def test_a_join_by_obligor(ours, theirs):
    loans = {"name": list("abc"), ours: ["Alder", "Alder", "Birch"], "ead": [100, 50, 200]}
    pds = {theirs: ["Birch", "Alder", "Elm"], "pd": [0.02, 0.01, 0.5]}
    book = sr.read_system(loans, banks=pds, lgd=0.5)
    assert (book.expected_loss, book.names) == (pytest.approx(2.75), ("a", "b", "c"))
    assert noted(book, "lacks 1 obligor of The dict: Elm")


def test_a_join_restores_zeros_and_matches_no_placeholders():
    loans = {"obligor": [123, "NULL"], "ead": [1, 2]}
    pds = {"obligor": ["NULL", "00123"], "pd": [0.5, 0.01]}
    with pytest.warns(sr.DataWarning, match="'123' is taken for '00123'"):
        assert sr.read_system(loans, banks=pds, missing="drop").pd.tolist() == [0.01]


@pytest.mark.parametrize("blank", PLACEHOLDERS)
def test_placeholders_among_numbers_are_blanks(blank):
    table = tape(list("abc"), ead=[100, 200, 300], pd=["0.01", blank, "0.01"])
    with pytest.raises(sr.InputError, match="--missing drop"):
        sr.read_system(table)
    assert sr.read_system(table, missing="drop").expected_loss == pytest.approx(2)


@pytest.mark.parametrize("blank", ["", None, "NULL", "#N/A", "-"])
def test_blanks_are_a_segment_and_namibia_is_another(blank):
    labels = ["DE", blank, "NA", ""]
    read = sr.read_system(tape(labels, "country"), segments="country")
    for book in (read, sr.System([1] * 4, 0.1, segments={"country": labels})):
        assert list(book.segments["country"]) == ["DE", "(blank)", "NA", "(blank)"]
        assert noted(book, "country is blank make the segment (blank) (2 rows)")


@pytest.mark.parametrize(
    "marked",
    [
        "<b>007</b>",
        '<a href="x">007</a>',
        "007&nbsp;",
        "007&amp;nbsp;",
        "007_x000D_",
        '="007"',
        "'007",
    ],
)
def test_an_exports_markup_makes_no_new_obligor(book_of, marked):
    assert book_of([marked, "007", "R&D <1y"]).obligor == ("007", "007", "R&D <1y")


@pytest.mark.parametrize("other", ["A\u20111", "'A-1'", "**A-1**", "[A-1]", "“A–1”"])
def test_ids_that_differ_in_signs_alone_are_named(book_of, other):
    with pytest.warns(sr.DataWarning, match="'A-1' and .* count as different"):
        book_of(["A-1", other, "B"])
