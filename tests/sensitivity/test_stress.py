"""Stress on a part of the book, against systems built by hand; and scenarios from a file."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cases
import sysrisk as sr
from sysrisk.model.arguments.labelled import over_assets

SAMPLE = cases.ROOT / "tests" / "formats" / "stresses-1.toml"
EAD, LGD = np.array([50.0, 40, 30, 20, 10]), np.array([0.4, 0.5, 0.3, 0.45, 0.6])
PD = np.array([0.01, 0.01, 0.02, 0.004, 0.03])
SEGMENTS = {"sector": ["cre", "retail", "cre", "energy", "retail"], "region": [1, 1, 2, 2, 2]}
CRE, ON_CRE = np.array([True, False, True, False, False]), {"sector": "cre"}
MOVES = np.array([[0.9, 0.08, 0.01, 0.01], [0.05, 0.85, 0.07, 0.03], [0.01, 0.09, 0.8, 0.1]])
RATING, OBLIGOR = np.array([0, 0, 1, 1, 2]), list("aabcd")
SPLIT = np.array([True, True, True, False, False])  # the rows of the obligors that have a cre row
ASSETS = {"total_assets": EAD * [1.1, 1.2, 1.3, 1.4, 1.5]}


def book(lgd=LGD, **more):
    return sr.System(EAD, PD, lgd, 0.5, names=list("VWXYZ"), segments=SEGMENTS, **more)


def rated(rating=RATING, lgd=LGD, **more):
    values = sr.rating_values(lgd, discount_factors=[1, 0.97, 0.9])
    return sr.RatedSystem(
        EAD, rating, MOVES, values, 0.5, ratings=["A", "BB", "B"], segments=SEGMENTS, **more
    )


def assert_same(actual, expected):
    assert (type(actual), actual.dof) == (type(expected), expected.dof)
    assert actual.lgd_base == expected.lgd_base
    for figure in ("loading", "expected_losses", "largest_loss"):
        assert getattr(actual, figure) == pytest.approx(getattr(expected, figure), rel=1e-11)
    assert np.array(actual.staircase()) == pytest.approx(np.array(expected.staircase()), rel=1e-11)


MODELS = {
    "base": book,
    "t": lambda: book(dof=5),
    "random LGD": lambda: book(sr.RandomLGD(LGD, 0.3, factor_correlation=0.4)),
    "over assets": lambda: book(over_assets(LGD / 2), columns=ASSETS),
    "obligors": lambda: book(obligor=OBLIGOR),
}


@pytest.mark.parametrize("years", [None, 3])
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    "change",
    [
        {"pd_factor": 3},
        {"pd": 0.05},
        {"notches": 2},
        {"pd_confidence": 0.9},
        {"lgd_factor": 1.5},
        {"loading": 0.7},
        {"loading_factor": 1.2},
    ],
    ids=str,
)
def test_each_kind_moves_only_its_rows(change, model, years):
    system = MODELS[model]()
    whole, tied = sr.Stress(**change).apply(system), SPLIT if model == "obligors" else CRE
    lgd = np.where(CRE, whole.given_lgd, system.given_lgd)
    expected = system.replace(
        pd=np.where(tied, whole.pd, PD),
        loading=np.where(tied, whole.loading, 0.5),
        lgd=over_assets(lgd) if model == "over assets" else lgd,
    )
    if years:
        system, expected = (
            sr.MultiYearSystem(x, years, discount_rate=0.03) for x in (system, expected)
        )
    assert_same(sr.Stress(**change, where=ON_CRE).apply(system), expected)


def test_a_new_lgd_over_another_base_leaves_the_other_rows_alone():
    calibrated = MODELS["over assets"]()
    stressed = sr.Stress(lgd=0.9, where=ON_CRE).apply(calibrated)
    assert stressed.default_loss == pytest.approx(
        np.where(CRE, 0.9 * EAD, LGD / 2 * ASSETS["total_assets"])
    )
    rate = over_assets(np.full(5, 0.2))
    stressed = sr.Stress(lgd=rate, where=ON_CRE).apply(book(columns=ASSETS))
    assert stressed.default_loss == pytest.approx(
        np.where(CRE, 0.2 * ASSETS["total_assets"], LGD * EAD)
    )


@pytest.mark.parametrize("obligor", [None, OBLIGOR])
def test_migration(obligor):
    system, tied = rated(obligor=obligor), SPLIT if obligor else CRE
    stressed = sr.Stress(notches=1, lgd=0.8, where=ON_CRE).apply(system)
    assert_same(stressed, rated(RATING + tied, np.where(CRE, 0.8, LGD), obligor=obligor))
    tripled = sr.Stress(pd_factor=3, where=ON_CRE).apply(system)
    assert tripled.pd == pytest.approx(system.pd * np.where(tied, 3, 1))
    assert np.array_equal(tripled.migration[~tied], system.migration[~tied])


def test_a_downgrade_keeps_an_earlier_stress_and_rows_are_chosen_before_it():
    steps = [
        sr.Stress(pd_factor=2, where=ON_CRE),
        sr.Stress(notches=1),
        sr.Stress(lgd=0.9, where={"rating": "A"}),
    ]
    inputs = sr.stress(rated(), {"all": steps}, scenarios=4096)["all"].given
    assert inputs["pd"] == pytest.approx([0.06, 0.03, 0.2, 0.1, 0.1])
    assert inputs["lgd"] == pytest.approx([0.9, 0.9, *LGD[2:]])


@pytest.mark.parametrize(
    ("where", "rows"),
    [
        ({"sector": ["cre", "energy"]}, "VXY"),
        ({"sector": {"cre", "retail"}, "region": 2.0}, "XZ"),
        ({"Sector": " CRE "}, "VX"),
        ({"region": np.array([1])}, "VW"),
        ({"name": ["Z", "W"]}, "WZ"),
        ({"factor": "south"}, "YZ"),
        ({"obligor": "a"}, "VW"),
        ({"asset_class": "sme"}, "Z"),
        ({}, "VWXYZ"),
    ],
)
def test_which_rows_match(where, rows):
    factor, classes = ["north"] * 3 + ["south"] * 2, ["corporate"] * 4 + ["sme"]
    system = book(obligor=OBLIGOR, factor=factor, correlation=np.eye(2), asset_class=classes)
    lgd = sr.Stress(lgd=1, where=where).apply(system).lgd
    assert "".join(np.array(system.names)[lgd == 1]) == rows


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.permutations(["cre", "retail", "energy"]), st.integers(1, 2), st.floats(0, 60))
def test_the_parts_make_the_whole(labels, cut, factor):
    system = book()
    for part in (labels[:cut], labels[cut:]):
        system = sr.Stress(pd_factor=factor, notches=1, where={"sector": part}).apply(system)
    assert np.array_equal(system.pd, sr.Stress(pd_factor=factor, notches=1).apply(book()).pd)


def test_a_scenario_of_several_stresses_says_what_it_hit():
    system = book(obligor=OBLIGOR)
    steps = [sr.Stress(pd_factor=40, where=ON_CRE), sr.Stress(lgd=1, where={"name": "Y"})]
    result = sr.stress(system, {"bust": steps, "all": sr.Stress(lgd=1)}, 0.99)
    by_hand = system.replace(pd=PD * np.where(SPLIT, 40, 1), lgd=[*LGD[:3], 1, LGD[4]])
    assert result["bust"].es == sr.tail_risk(by_hand, 0.99).es
    said = "2 of 5 rows whose sector is cre, and 1 more of the same obligors; 1 of 5 rows whose"
    assert f"bust ({said} name is Y)" in result.summary()
    assert result.to_dict()["systems"]["bust"]["stressed_rows"] == 4
    assert list(result.reached) == ["bust"]
    assert not any("capped" in note for note in result.assumptions)  # as Z's PD would have been


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ({"sector": ["cre", "retial"]}, "'bust': No row has the sector 'retial'.*mean 'retail'"),
        ({"sector": "ships"}, "Choose from 'cre', 'retail', 'energy'"),
        ({"sektor": "cre"}, "no segment 'sektor'. Did you mean 'sector'"),
        ({"sector": "energy", "region": 1}, "no row whose sector is energy and region is 1"),
        ({"sector": []}, "give a label or a list"),
        ({"sector": {"cre": 2}}, "give a label or a list"),
        ("cre", "give segments with their labels"),
    ],
)
def test_what_matches_nothing_is_refused(where, message):
    with pytest.raises(sr.InputError, match=message):
        sr.stress(book(), {"bust": sr.Stress(pd_factor=3, where=where)})


def test_an_empty_scenario_is_refused():
    with pytest.raises(sr.InputError, match="empty list"):
        sr.stress(book(), {"calm": []})


@pytest.mark.parametrize(
    ("encoding", "end"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r")]
)
def test_the_stored_format(encoding, end, tmp_path):
    path = tmp_path / "stresses.toml"
    path.write_bytes(SAMPLE.read_text(encoding="utf-8").replace("\n", end).encode(encoding))
    scenarios = sr.read_stresses(path)
    (bust,), (downgrade, houses) = scenarios["Property bust"], scenarios["Recession"]
    assert (bust.pd_factor, bust.where) == (3, {"factor": ("Property",)})
    assert (downgrade.notches, downgrade.where, houses.lgd_factor) == (1, None, 1.25)
    assert houses.where == {"country": ("Italy", "Spain"), "product": ("Mortgage",)}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version = 1", "", "first line must be: version = 1"),
        ("version = 1", "version = 2", "Upgrade"),
        ("[scenarios.", "[scenario.", "Did you mean 'scenarios'"),
        ("pd_factor", "pd_facter", "s.toml, scenario 'Property bust'.*Did you mean 'pd_factor'"),
        ("pd_factor", "dof", "dof belongs to the whole system"),
        ("= 3", '= "3"', "give one number"),
        ("= 3", "= true", "give one number"),
        ("1.25", "1,25", "not valid TOML.*line 11"),
        ("notches = 1", "", "changes nothing"),
        ('[scenarios."Property bust"]', "[scenarios]", "pd_factor stands in no scenario"),
    ],
)
def test_a_faulty_file_is_refused(old, new, message, write):
    path = write(SAMPLE.read_text(encoding="utf-8").replace(old, new), "s.toml")
    with pytest.raises(sr.InputError, match=message):
        sr.read_stresses(path)


@pytest.fixture
def table(write):
    rows = zip("VWXYZ", EAD, PD, LGD, *SEGMENTS.values(), strict=True)
    lines = [",".join(map(str, [*row, 0.5])) for row in rows]
    return write("\n".join(["name,ead,pd,lgd,industry_group,zone,loading", *lines]))


def test_the_command(run, table, write, tmp_path):
    text = 'version = 1\n[scenarios.filed]\npd_factor = 3\nwhere.industry_group = "cre"'
    flags = ["--stress-file", write(text, "s.toml"), "--segment", "zone=2", "--format", "json"]
    flags += ["--stress", "typed:lgd=1,where.name=V,where.name=Z"]
    expected = {
        "filed": sr.tail_risk(book().replace(pd=PD * [1, 1, 3, 1, 1])).es,
        "typed": sr.tail_risk(book().replace(lgd=[*LGD[:4], 1])).es,
    }
    saved = tmp_path / "book.sysrisk"
    sr.save_system(sr.read_system(table, segments=["industry_group", "zone"]), saved)
    for source in (table, saved):
        systems = json.loads(run("stress", source, *flags).out)["systems"]
        assert {name: systems[name]["es"] for name in expected} == pytest.approx(expected)
        assert systems["filed"]["acts_on"].startswith("1 of 5 rows whose industry_group is cre")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--dof 5 --segment zone=1", "a model holds for all rows"),
        ("--stress pd=0.1,where.zone=1 --segment zone=2", "keep one"),
        ("--stress pd=0.1,where=cre", "where.sector=cre"),
        ("--stress pd=0.1 --segment zome=1", "Did you mean 'zone'"),
        ("--stress-file none.toml", "Cannot read the file of scenarios"),
    ],
)
def test_the_command_refuses(flags, message, run, table):
    assert message in run("stress", table, *flags.split(), status=2).err
