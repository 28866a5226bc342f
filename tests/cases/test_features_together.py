"""What holds for a file of banks holds for deals, panels, frames and `check` too."""

import numpy as np
import pytest

import sysrisk as sr
from sysrisk._results.base import bank_lists

DRAWN = "name,drawn,undrawn,pd\nAlder,100,40,0.01\nBirch,200,0,0.02\n"
PLAIN = "name,ead,pd\nAlder,120,0.01\nBirch,200,0.02\n"
PANEL = {"date": ["2020-12-31", "2021-12-31"], "name": ["A", "A"], "pd": [0.01, 0.02]}
MOVES = np.array([[0.9, 0.09, 0.01], [0.1, 0.8, 0.1], [0, 0, 1]])


@pytest.mark.slow
@pytest.mark.parametrize("flag", ["--deals", "--add"])
@pytest.mark.parametrize(("book", "deals"), [(DRAWN, DRAWN), (PLAIN, DRAWN), (DRAWN, PLAIN)])
def test_the_conversion_factor_serves_book_and_deals(run, write, flag, book, deals):
    def figures(book, deals, *more):
        text = run("capital", write(book), flag, write(deals, "deals.csv"), *more).out
        return [line for line in text.splitlines() if line.startswith(("Alder", "ES", "Change"))]

    assert figures(book, deals, "--ccf", 0.5) == figures(PLAIN, PLAIN) != []


def test_a_conversion_factor_that_serves_neither_is_refused(run, write):
    path = write(PLAIN)
    assert "cannot apply" in run("capital", path, "--add", path, "--ccf", 0.5, status=2).err


def test_a_panel_counts_undrawn_amounts():
    table = PANEL | {"drawn": [100, 80], "undrawn": [40, 60]}
    assert sr.read_panel(table).ead.ravel().tolist() == [130, 125]
    units = {"drawn": "EUR m", "undrawn": "EUR thousands"}
    assert sr.read_panel(table, ccf=0.5, units=units).ead.ravel() == pytest.approx([100.02, 80.03])


def test_a_panel_has_the_loadings_of_each_dates_asset_classes():
    table = {"date": [2021, 2020, 2020, 2021], "name": [*"AABB"], "ead": 5, "pd": 0.01}
    table |= {"asset_class": ["corporate", "SME", "QRRE", "mortgage"], "sales (EUR m)": 27.5}
    panel = sr.read_panel(table)
    corporate = 0.12 + 0.12 * np.exp(-0.5)
    assert panel.loading**2 == pytest.approx(
        np.array([[corporate - 0.02, 0.04], [corporate, 0.15]])
    )
    assert sr.read_panel(table, asset_class="mortgage").loading ** 2 == pytest.approx(0.15)


def test_wide_files_take_asset_classes_from_the_file_of_banks():
    wide = {key: {"date": [2020], "A": [0.5], "B": [0.5]} for key in ("pd", "ead")}
    banks = {"name": ["B", "A"], "asset_class": ["mortgage", "revolving"]}
    assert sr.read_panel(wide=wide, banks=banks).loading[0] ** 2 == pytest.approx([0.04, 0.15])
    with pytest.raises(sr.InputError, match="no asset class for 'A'"):
        sr.read_panel(wide=wide, banks={key: x[:1] for key, x in banks.items()})


def test_check_takes_a_scale():
    loans = {"ead": [1, 2], "grade": ["x", "y"]}
    assert not sr.check(loans).usable_by
    assert sr.check(loans, pd_scale={"x": 0.01, "y": 0.02}).usable_by == ("risk",)


@pytest.mark.parametrize("row", [",,,months", "unit,EUR m,,(in months)", ",EUR m,,M"])
def test_a_maturity_takes_its_unit_from_a_second_row(write, row):
    path = write(f"name,ead,pd,maturity\n{row}\nAlder,1,0.01,6\nBirch,2,0.02,18\n")
    assert sr.read_system(path).column("maturity").tolist() == [0.5, 1.5]


def test_a_pd_takes_its_period_from_a_second_row(write):
    system = sr.read_system(write("name,ead,pd\n,EUR m,2 years\nAlder,1,0.19\n"))
    assert system.pd == pytest.approx([0.1])


@pytest.mark.parametrize("place", ["index", "columns", "labels"])
def test_a_frame_of_transitions_can_name_its_period(place):
    frame = pytest.importorskip("pandas").DataFrame((MOVES @ MOVES)[:2], ["A", "B"], list("ABD"))
    if place == "labels":
        frame = frame.add_suffix(" after 2 years")
    else:
        getattr(frame, place).name = "2-year"
    assert sr.RatedSystem(1, ["A", "B"], frame, [1, 1, 0]).pd == pytest.approx([0.01, 0.1])
    long = sr.MultiYearSystem(sr.System([1, 1], 0.5), 2, transitions=frame, rating=["A", "B"])
    assert long.pd == pytest.approx(frame.iloc[:, -1].tolist())
    assert any("converted to one year" in note for note in long.assumptions)


def test_ratings_given_apart_note_the_pds_that_they_replace():
    loans = sr.System([1, 1], [0.01, 0.5], names=["Alder", "Birch"])
    long = sr.MultiYearSystem(loans, 2, transitions=MOVES, rating=[0, 1])
    assert any("PD for Birch (0.5 by 0.1)" in note for note in long.assumptions)


def test_deposits_in_another_unit_than_the_debts_are_named():
    with pytest.warns(sr.AssumptionWarning, match="exceeds ead"):
        sr.deposit_fund(sr.System([100, 200], 0.01), [50_000, 90_000])


def test_only_rwa_is_called_rwa():
    rwa, assets = {"reason": "rwa is imputed"}, {"reason": "the leverage exposure stands in"}
    assert bank_lists({"imputed": [rwa]}) == {"imputed": "RWA imputed"}
    assert bank_lists({"imputed": [rwa, assets]}) == {"imputed": "Figures imputed"}
