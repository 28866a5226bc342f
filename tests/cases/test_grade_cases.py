"""Grades on a bank's own scale, loans in default, and the horizons of curves and transitions."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest

import sysrisk as sr
from sysrisk import calibration
from sysrisk.cli import main
from sysrisk.errors import DataWarning, InputError

RATED = "name,ead,lgd,rating\nAlder,100,0.5,A\nBirch,200,0.5,BBB\nCedar,300,0.5,BB\n"
CUMULATIVE = "A,0.001,0.003,0.006\nBBB,0.004,0.009,0.015\nBB,0.01,0.025,0.045\n"
MARGINAL = "A,0.001,0.002,0.003\nBBB,0.004,0.005,0.006\nBB,0.01,0.015,0.02\n"
MOVES = "A,BBB,BB,D\nA,0.8,0.15,0.044,0.006\nBBB,0.1,0.75,0.135,0.015\nBB,0.02,0.15,0.785,0.045\n"
OWN_MOVES = """from,A,B,C,D,Default
A,0.9,0.08,0.015,0.004,0.001
B,0.05,0.88,0.06,0.008,0.002
C,0.01,0.06,0.86,0.065,0.005
D,0,0.02,0.08,0.89,0.01
"""
TWO_YEARS = [0.002, 0.005, 0.011, 0.022, 0.045, 0.1, 0.19]


def graded(grades):
    rows = (f"Loan {grade},100,0.5,{grade}\n" for grade in grades)
    return "name,ead,lgd,grade\n" + "".join(rows)


@pytest.fixture
def risk(tmp_path, capsys):
    """Run `risk` on files given as text. Return the expected loss, or None, and all it said."""

    def run(book, *flags, **files):
        paths = []
        for key, text in {"book": book, **files}.items():
            (tmp_path / f"{key}.csv").write_text(text)
            paths += [f"--{key.replace('_', '-')}", str(tmp_path / f"{key}.csv")]
        with warnings.catch_warnings():
            warnings.simplefilter("always")
            failed = main(["risk", *paths[1:], *flags, "--scenarios", "4096", "--format", "json"])
        out, err = capsys.readouterr()
        return None if failed else pytest.approx(json.loads(out)["expected_loss"]), out + err

    return run


def book():
    return sr.System([100, 200, 300], 0.005, 1, 0.5, names=["Alder", "Birch", "Cedar"])


def test_own_grades_are_queried_and_the_advice_works(risk):
    _, said = risk(graded("ABCD"))
    assert "puts Loan D in default" in said
    assert "Whose scale" in said
    loss, said = risk(graded("ABCD"), pd_scale="grade,pd\nA,0.001\nB,0.002\nC,0.005\nD,0.01\n")
    assert loss == 0.9
    assert "in default" not in said
    assert "Whose scale" not in risk(RATED)[1]


def test_unknown_grades_are_refused_until_the_scale_has_them(risk):
    assert "--pd-scale" in risk(graded([1, 2]))[1]
    assert "'2' is not among" in risk(graded([1, 2]), pd_scale="Class,PD (%)\n1,1\n")[1]
    assert risk(graded([1, 2]), pd_scale="Class,PD (%)\n1,1\n2,3\n")[0] == 2


@pytest.mark.parametrize(
    "scale",
    [
        {1: 0.01, 10: 0.2},
        pd.Series({"1": 0.01, "10": 0.2}),
        pd.DataFrame({"rating": [10.0, 1.0], "pd": [0.2, 0.01]}),
    ],
)
def test_a_scale_from_python(scale):
    loans = {"name": ["X", "Y"], "ead": [1, 2], "grade": [10, 1]}
    assert sr.read_system(loans, pd_scale=scale).pd.tolist() == [0.2, 0.01]
    panel = sr.read_panel(loans | {"date": ["2020-12-31"] * 2}, pd_scale=scale)
    assert panel.pd.tolist() == [[0.2, 0.01]]


def test_pds_of_ones_own():
    low = {"B3": 0.05, "Caa1": 0.08, "Caa2": 0.12, "Caa3": 0.2, "Ca": 0.35, "C": 0.5}
    assert calibration.pd_from_rating(["Caa1", "CCC-", "C"], pds=low).tolist() == [0.08, 0.2, 0.5]
    pds = calibration.pd_from_rating(["D", "E", "Default"], pds={"D": 0.01, "E": 0.02})
    assert pds.tolist() == [0.01, 0.02, 1]


@pytest.mark.parametrize("grades", ["ABCDEFG", range(1, 8)])
def test_curves_set_the_scale(risk, grades):
    rows = (f"{grade},{pd / 2},{pd}\n" for grade, pd in zip(grades, TWO_YEARS, strict=True))
    loss, said = risk(graded(grades), "--years", "2", pd_curves="grade,1,2\n" + "".join(rows))
    assert loss == 18.75
    assert "in default" not in said


def test_transitions_set_the_scale(risk):
    assert risk(graded("ABCD"), "--years", "2", transitions=OWN_MOVES)[0] == 1.78925
    assert risk(graded([*"ABCD", "Default"]), "--years", "2", transitions=OWN_MOVES)[0] == 51.78925


@pytest.mark.parametrize("label", ["D", "SD", "Default"])
@pytest.mark.parametrize(
    ("flags", "files", "others"),
    [
        (["--years", "2"], {"transitions": "from," + MOVES}, 4.044),
        (["--years", "2"], {"pd_curves": "rating,1,2,3\n" + CUMULATIVE}, 1.05),
        ([], {"transitions": "from," + MOVES, "values": "rating,value\nA,1\nBBB,1\nBB,1\n"}, 1.8),
    ],
)
def test_a_grade_of_default_in_every_model(risk, label, flags, files, others):
    loans = RATED.replace(",BB\n", f",{label}\n")
    loss, said = risk(loans, *flags, **files)
    assert loss == 150 + others
    assert "PD of 1: Cedar" in said
    assert risk(loans, *flags, "--in-default", "drop", **files)[0] == others


@pytest.mark.parametrize(
    ("header", "good", "bad"),
    [
        ("default_flag", 0, 1),
        ("Defaulted", "N", "Y"),
        ("Loan status", "Performing", "Non-performing"),
        ("status", "not in default", "In default"),
        ("IFRS 9 stage", 2, 3),
        ("stage", "Stage 1", "Stage 3"),
    ],
)
def test_flags_of_default(header, good, bad):
    loans = {"obligor": [*"XYY"], "ead": [1, 2, 3], "pd": [0.01, 0.02, 0.02]}
    loans[header] = [good, good, bad]
    with pytest.warns(DataWarning, match="In default already"):
        assert sr.read_system(loans | {"pd": [0.01, 0.02, None]}).pd.tolist() == [0.01, 1, 1]
    assert sr.read_system(loans, in_default="drop").names == ("X",)
    assert sr.read_system(loans, in_default="ignore").pd.tolist() == loans["pd"]


@pytest.mark.parametrize(
    "curves",
    [
        "rating,Marginal PD year 1,Marginal PD year 2,Marginal PD year 3\n" + MARGINAL,
        "Incremental default rates\nrating,Y1,Y2,Y3\n" + MARGINAL,
        "rating,12m,24m,36m\n" + CUMULATIVE,
        "rating,Q4,Q8,Q12\n" + CUMULATIVE,
        "rating,cum_pd_1,cum_pd_2,cum_pd_3\n" + CUMULATIVE,
        "Forward-looking PDs by month\nrating,12,24,36\n" + CUMULATIVE,
        "year,A,BBB,BB\n1,0.001,0.004,0.01\n3,0.006,0.015,0.045\n",
        "\n".join(",".join(x.split(",")[::-1]) for x in ["grade,1y,2y,3y", *CUMULATIVE.split()]),
    ],
)
def test_spellings_of_one_curve(risk, curves):
    assert risk(RATED, "--years", "3", pd_curves=curves)[0] == 8.55


def test_conditional_curves(risk):
    survival = [0.999 * 0.998 * 0.997, 0.996 * 0.995 * 0.994, 0.99 * 0.985 * 0.98]
    loss, _ = risk(RATED, "--years", "3", pd_curves="Conditional PDs\nrating,1,2,3\n" + MARGINAL)
    assert loss == 300 - np.dot([50, 100, 150], survival)


def test_quarterly_curves(risk):
    rows = (
        ",".join([grade, *(str(pd * n / 8) for n in range(1, 9))])
        for grade, pd in {"A": 0.003, "BBB": 0.009, "BB": 0.025}.items()
    )
    curves = "\n".join(["rating,Q1,Q2,Q3,Q4,Q5,Q6,Q7,Q8", *rows])
    assert risk(RATED, "--years", "2", pd_curves=curves)[0] == 4.8
    assert "ends after 2 years" in risk(RATED, "--years", "3", pd_curves=curves)[1]


def test_curves_in_doubt_are_refused(risk):
    assert "with their unit" in risk(RATED, "--years", "3", pd_curves="r,12,24,36\n" + MARGINAL)[1]
    with pytest.raises(InputError, match="marginal year 1"):
        sr.MultiYearSystem(book(), 2, pd_curve=[0.005, 0.004])
    headed = {"marginal year 1": 0.005, "marginal year 2": 0.004}
    assert sr.MultiYearSystem(book(), 2, pd_curve=headed).pd == pytest.approx(0.009)


def test_labels_of_series_and_frames():
    series = pd.Series([0.01, 0.03, 0.05, 0.1], index=[1, 3, 5, 10])
    assert sr.MultiYearSystem(book(), 3, pd_curve=series).pd.tolist() == [0.03] * 3
    frame = pd.DataFrame({"1Y": [0.001, 0.01], "5Y": [0.008, 0.07]}, index=["A", "BB"])
    for curves in (frame, frame.T):
        system = sr.MultiYearSystem(book(), 2, pd_curve=curves, rating=["A", "BB", "A"])
        assert system.pd[1] == pytest.approx(1 - 0.99 * (0.93 / 0.99) ** 0.25)
        assert any("interpolated" in note for note in system.assumptions)


@pytest.mark.parametrize(
    "top", ["3-year transition matrix\nfrom,", "Three-year migration\nfrom,", "from/to (36m),"]
)
def test_transitions_over_three_years(risk, top):
    loss, said = risk(RATED, "--years", "3", transitions=top + MOVES)
    assert loss == 8.55
    assert "over 3 years" in said


def test_quarterly_transitions(risk):
    yearly = risk(RATED, "--years", "4", transitions="from," + MOVES)[0]
    assert risk(RATED, "--years", "1", transitions="Quarterly\nfrom," + MOVES)[0] == yearly.expected


def test_a_matrix_without_a_root_serves_as_curves(risk):
    moves = "2-year matrix\nfrom,A,B,D\nA,0.5,0.5,0\nB,0.1,0.5,0.4\n"
    assert "header '2 years'" in risk(graded("AB"), "--years", "2", transitions=moves)[1]
    assert risk(graded("AB"), "--years", "2", pd_curves="grade,2 years\nA,0\nB,0.4\n")[0] == 20


@pytest.mark.parametrize(
    "files", [{"pd_curves": "rating,1,2,3\n" + CUMULATIVE}, {"transitions": "from," + MOVES}]
)
def test_an_overruled_pd_is_named(risk, files):
    loans = "name,ead,rating,pd\nAlder,100,A,0.004\nBirch,200,BBB,0.15\n"
    assert "different PD for Birch (0.15 by 0.0" in risk(loans, "--years", "3", **files)[1]


def test_a_downgrade_cures_no_default():
    moves = [[0.9, 0.09, 0.01], [0.1, 0.8, 0.1]]
    rated = sr.RatedSystem(100, ["A", "D"], moves, [1, 0.9, 0.5], 0.5, ratings=["A", "B"])
    assert rated.expected_losses == pytest.approx([1.4, 50])
    assert sr.Stress(notches=1).apply(rated).pd.tolist() == [0.1, 1]


def test_a_scale_over_five_years():
    scale = {"class": ["A"], "5-year PD": [1 - 0.99**5]}
    assert sr.read_system({"ead": [1], "grade": ["A"]}, pd_scale=scale).pd == pytest.approx(0.01)


@pytest.mark.parametrize(
    "column", [{"DPD": [0, 90, 91]}, {"Days in arrears": ["", 30.0, 120.0]}, {"NPL flag": [*"NNY"]}]
)
def test_arrears_show_a_default(column):
    with pytest.warns(DataWarning, match="In default already"):
        book = sr.read_system({"ead": [1, 2, 3], "pd": 0.01} | column)
    assert book.pd.tolist() == [0.01, 0.01, 1]
