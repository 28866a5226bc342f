"""`explain` against all 64 mixed systems, built here from plain arrays."""

import json
from itertools import permutations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cases
import sysrisk as sr
from sysrisk import plots
from sysrisk.changes import split
from sysrisk.cli import main

DRIVERS = ("exits", "entries", "ead", "pd", "lgd", "dependence")
SWAPPED = {"exits": "entries", "entries": "exits"}
Q, SHORT = 0.99, {"scenarios": 4096, "threads": 1}
# Name: ead, pd, lgd, loading.
BEFORE = {"A": (60, 0.01, 0.5, 0.5), "B": (40, 0.02, 0.5, 0.6), "gone": (20, 0.03, 1, 0.4)}
AFTER = {"new": (40, 0.01, 0.5, 0.7), "B": (20, 0.05, 1, 0.3), "A": (80, 0.02, 0.25, 0.7)}


def system(rows, **more):
    return sr.System(*np.array(list(rows.values())).T, names=list(rows), **more)


def mixed(exits, entries, *dates):
    rows = {x: [(BEFORE, AFTER)[date][x][i] for i, date in enumerate(dates)] for x in "AB"}
    rows |= {} if exits else {"gone": BEFORE["gone"]}
    return system(rows | ({"new": AFTER["new"]} if entries else {}))


@pytest.fixture(scope="module")
def enumerated():
    """The ES contributions of every mix, in the order of the result's rows."""
    parts = {}
    for dates in product((0, 1), repeat=6):
        risk = sr.tail_risk(mixed(*dates), Q, method="exact", threads=1)
        by_name = dict(zip(risk.names, risk.es_contributions, strict=True))
        parts[dates] = np.array([by_name.get(x, 0) for x in (*AFTER, "gone")])
    return parts


def steps_in(order, parts):
    """Return drivers × rows."""
    path = [parts[tuple(int(x in order[:done]) for x in DRIVERS)] for done in range(7)]
    return np.diff(path, axis=0)[[order.index(x) for x in DRIVERS]]


def shapley(parts):
    return np.mean([steps_in(order, parts) for order in permutations(DRIVERS)], axis=0)


def test_drivers_and_rows_are_the_mean_over_all_orders(enumerated):
    why = sr.explain(system(BEFORE), system(AFTER), Q, threads=1)
    assert (why.names, why.matched, why.left, why.entered) == ((*AFTER, "gone"), 2, 1, 1)
    np.testing.assert_allclose([why.by_row[x] for x in DRIVERS], shapley(enumerated), atol=1e-5)
    assert sum(why.by_driver.values()) == pytest.approx(why.change)
    assert why.change == pytest.approx((enumerated[(1,) * 6] - enumerated[(0,) * 6]).sum())
    assert why.from_others[1] == pytest.approx(why.by_row["exits"][1] + why.by_row["entries"][1])
    assert next(iter(why.largest_movers())) == why.names[np.abs(why.by_row["change"]).argmax()]


@pytest.mark.slow
def test_simulated_drivers_lie_within_their_errors(enumerated):
    why = sr.explain(system(BEFORE), system(AFTER), Q, method="importance", scenarios=16_384)
    gaps = np.abs(list(why.by_driver.values()) - shapley(enumerated).sum(axis=1))
    assert np.all(gaps < 4 * np.array(list(why.by_driver_se.values())))
    assert np.all(gaps < 0.003 * why.after)


def test_an_order_gives_the_sequential_split(enumerated):
    order = DRIVERS[::-1]
    why = sr.explain(system(BEFORE), system(AFTER), Q, order=order)
    np.testing.assert_allclose(
        [why.by_row[x] for x in DRIVERS], steps_in(order, enumerated), atol=1e-5
    )
    assert why.runs == 7


def on_factors(rows, factor, rho, **more):
    names = sorted(set(factor))
    matrix = rho + (1 - rho) * np.eye(len(names))
    return system(rows, factor=factor, factor_names=names, correlation=matrix, **more)


def test_swapped_dates_change_the_signs_and_the_order_of_rows_nothing():
    before = on_factors(BEFORE, ["x", "y", "old"], 0.3)
    rows = {x: (*BEFORE[x][:3], 0.7) for x in "BA"} | {"new": AFTER["new"]}
    after = on_factors(rows, ["y", "x", "z"], 0.6, dof=6)
    why = sr.explain(before, after, Q, **SHORT)
    back = sr.explain(after.select([2, 0, 1]), before.select([1, 2, 0]), Q, **SHORT)
    assert why.by_driver == {x: -back.by_driver[SWAPPED.get(x, x)] for x in DRIVERS}
    assert (why.runs, why.by_driver["pd"], why.by_driver_se["pd"]) == (8, 0, 0)
    for end, each in (("before", before), ("after", after)):
        risk = sr.tail_risk(each, Q, scenarios=16_384)
        assert abs(why.sums[end] - risk.es) < 4 * np.hypot(why.sums_se[end], risk.es_se)


@pytest.mark.parametrize("measure", ["es", "var", "expected_loss", "economic_capital"])
def test_a_system_against_itself_in_another_unit_and_order(measure):
    before = on_factors(BEFORE, ["x", "y", "z"], 0.3, unit="EUR m")
    after = before.in_unit("EUR bn").select([2, 0, 1])
    why = sr.explain(before, after, Q, measure=measure, **SHORT)
    assert not any([why.change, why.change_se, *why.by_driver.values(), *why.by_driver_se.values()])
    assert why.after == pytest.approx(getattr(sr.tail_risk(after, Q), measure), rel=0.02)
    assert "stayed at" in why.findings()[0]


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.lists(st.floats(0.01, 1), min_size=6, max_size=6))
def test_the_expected_loss_has_its_closed_form(values):
    (e, p, lgd), later = np.reshape(values, (2, 3))
    de, dp, dl = later - (e, p, lgd)
    dates = (sr.System([x[0]], x[1], x[2], 0.5) for x in ((e, p, lgd), later))
    why = sr.explain(*dates, measure="expected_loss", threads=1)
    expected = de * (p * lgd + (dp * lgd + p * dl) / 2 + dp * dl / 3)
    assert why.by_driver["ead"] == pytest.approx(expected, abs=1e-11)


def moving(before, after):
    why = sr.explain(before, after, Q, **SHORT)
    return [driver for driver, amount in why.by_driver.items() if amount]


def test_a_rating_a_maturity_and_an_obligor_have_their_drivers():
    matrix, loans = [[0.9, 0.09, 0.01], [0.1, 0.8, 0.1]], sr.System([5, 3], 0.02, 0.5, 0.5)
    assert moving(
        *(sr.RatedSystem([5, 3], [0, x], matrix, [1, 0.9, 0.5], 0.5) for x in (0, 1))
    ) == ["pd"]
    assert moving(*(sr.MultiYearSystem(loans, 3, maturity=x) for x in (1, 3))) == ["ead"]
    assert moving(loans, sr.System([5, 3], 0.02, 0.5, 0.5, obligor=["a", "a"])) == ["dependence"]
    assert moving(*(loans.replace(lgd=sr.RandomLGD(0.5, x)) for x in (0.2, 0.6))) == ["lgd"]


def test_a_new_loan_has_the_pd_of_its_obligor():
    before = sr.System([10], 0.01, 1, 0.5, names=["old"], obligor=["firm"])
    after = sr.System([30, 10], 0.03, 1, 0.5, names=["new", "old"], obligor=["firm"] * 2)
    why = sr.explain(before, after, measure="expected_loss")
    assert (why.by_driver["entries"], why.by_driver["pd"]) == pytest.approx((0.6, 0.5))


def test_ids_come_before_names():
    before = sr.System(
        [1, 2, 4], 0.01, names=["Old", "First", "elm"], columns={"cert": ["1", "2", ""]}
    )
    after = sr.System(
        [4, 8, 1], 0.01, names=["Elm", "First", "New"], columns={"cert": ["7", "3", "1"]}
    )
    why = sr.explain(before, after, measure="expected_loss")
    assert why.by_row["change"] == pytest.approx([0, 0.08, 0, -0.02])
    assert "rows are matched (1 by cert, 1 by name)" in why.assumptions


def test_repeated_names_are_matched_by_size():
    before, after = (sr.System(x, 0.01, names=["A", "A"]) for x in ([1, 9], [10, 1]))
    why = sr.explain(before, after, measure="expected_loss")
    assert why.by_row["change"] == pytest.approx([0.01, 0])


def test_few_matches_get_a_warning():
    before, after = (sr.System([5], 0.01, names=[x]) for x in ("Elm Bank", "Elm Bank plc"))
    with pytest.warns(sr.DataWarning, match="Only 0 of 1.*'Elm Bank' and 'Elm Bank plc'"):
        why = sr.explain(before, after)
    half = sr.tail_risk(sr.System([5, 5], 0.01)).es / 2
    assert (why.by_driver["exits"], why.by_driver["entries"]) == pytest.approx((-half, half))


def test_segments_and_the_bound_for_large_books(monkeypatch):
    before = system(BEFORE, segments={"land": ["N", "S", "S"]})
    after = before.replace(pd=0.04).select([0, 1])
    why = sr.explain(before, after, Q, method="importance", **SHORT)
    by_land = why.by_group("land")
    assert by_land.by_row["pd"] == pytest.approx([why.by_row["pd"][0], why.by_row["pd"][1:].sum()])
    assert why.by_group(["all"] * 3).by_row_se["pd"] == pytest.approx([why.by_driver_se["pd"]])
    monkeypatch.setattr(split, "MOST_WITH_ERRORS", 2)
    large = sr.explain(before, after, Q, method="importance", **SHORT)
    assert (large.by_driver, large.by_row_se) == (why.by_driver, {})
    assert large.by_driver_se["pd"] > why.by_driver_se["pd"]


@pytest.mark.parametrize(
    ("after", "options", "message"),
    [
        (system(AFTER, unit="USD m"), {}, "one currency"),
        (sr.MultiYearSystem(system(AFTER), 2), {}, "under one model"),
        (system(AFTER), {"order": ["pd", "ead"]}, "each driver that changed"),
        (system(AFTER), {"order": "pd"}, "a list of drivers"),
        (system(AFTER), {"measure": "tce"}, "measure"),
    ],
)
def test_refusals(after, options, message):
    with pytest.raises(sr.InputError, match=message):
        sr.explain(system(BEFORE, unit="EUR m"), after, **options)


@pytest.mark.slow
def test_the_waterfall_leads_from_one_figure_to_the_other():
    pytest.importorskip("matplotlib")
    why = sr.explain(system(BEFORE), system(AFTER), measure="expected_loss")
    bars = sorted(plots.change(why).axes[0].patches, key=lambda bar: bar.get_y())
    assert bars[1].get_x() == pytest.approx(why.before)
    assert bars[-2].get_x() + bars[-2].get_width() == pytest.approx(why.after)


def test_the_commands_and_history_explain_the_same_step(tmp_path, capsys):
    table = tmp_path / "panel.csv"
    table.write_text(
        "date,name,ead,pd,loading\n2020-12-31,A,60,0.01,0.5\n2020-12-31,B,40,0.01,0.5\n"
        "2021-12-31,A,60,0.02,0.5\n2021-12-31,B,50,0.02,0.5\n"
    )
    panel = sr.read_panel(table)
    expected = sr.policy.history(panel, scenarios=4096).explain(2020, 2021).by_driver
    saved = [tmp_path / f"{year}.sysrisk" for year in (2020, 2021)]
    for path in saved:
        sr.save_system(panel.at(path.stem), path)
    for arguments in (
        ["explain", table, "--from", "2020", "--to", "2021"],
        ["explain", *saved],
        ["history", table, "--explain", "2020", "2021"],
    ):
        assert main([*map(str, arguments), "--format", "json"]) == 0
        assert json.loads(capsys.readouterr().out)["by_driver"] == pytest.approx(expected)
    assert main(["explain", str(cases.EXAMPLES / "ten_banks.csv")]) == 2
    assert main(["explain", *map(str, saved), "-o", str(saved[1]), "--format", "json"]) == 2


def test_the_errors_of_two_vars_do_not_cancel():
    before = sr.System(1.0, np.repeat([0.005, 0.02], 2500), 0.5, 0.3)
    both = before, before.replace(pd=1.5 * before.pd)
    exact = sr.explain(*both, 0.995, measure="var", method="exact")
    found = sr.explain(*both, 0.995, measure="var", method="importance", scenarios=4096)
    assert found.change_se == pytest.approx(np.hypot(found.before_se, found.after_se))
    assert abs(found.change - exact.change) < 1.96 * found.change_se
    assert (np.abs(found.by_row["pd"] - exact.by_row["pd"]) < 1.96 * found.by_row_se["pd"]).all()
