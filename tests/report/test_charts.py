"""Every chart can be read, and `result.plot()` does what Matplotlib's users expect."""

import re
from dataclasses import replace
from functools import cache
from itertools import combinations

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from test_words import NAMES, OF_ANY_SYSTEM, OF_BANKS, OF_BANKS_ALONE, made

import cases
import sysrisk as sr
from sysrisk.report.plots import drawing, safety, to_svg
from sysrisk.report.plots.svg import Canvas

LONG = (
    "WWW MAMMOTH WAREHOUSE AND MORTGAGE COMPANY OF THE WESTERN MOUNTAINS, NATIONAL ASSOCIATION",
    "_Caisse Régionale de Crédit Mutuel de la Vallée $x^$ et des Départements Voisins I",
    "_Caisse Régionale de Crédit Mutuel de la Vallée $x^$ et des Départements Voisins II",
    "株式会社" * 12,
    "Two\nlines",
)
KINDS = [*OF_ANY_SYSTEM, *OF_BANKS_ALONE]
#: An axis ends in its unit, counts something, or is one of time or order.
HAS_UNIT = re.compile(r".+\s\(((EUR|USD) \w+|%.*)\)|Number of .+|Date|Year.*|Bucket.*")


def labels(figure):
    """Each text that the page shows, with its box."""
    canvas, boxes = Canvas(figure), {}
    renderer = canvas.get_renderer()
    open_group, texts = renderer.open_group, []
    renderer.open_group = lambda kind, gid=None: (texts.append(kind), open_group(kind, gid))
    canvas.written()
    (ax,) = figure.axes
    ticks = [*ax.get_xticklabels(), *ax.get_yticklabels()]
    for text in {*ticks, *ax.get_children(), ax.xaxis.label, ax.yaxis.label}:
        if hasattr(text, "get_text") and text.get_text():
            boxes[text] = text.get_window_extent(renderer)
    for text in ax.get_legend().get_texts() if ax.get_legend() else ():
        boxes[text] = text.get_window_extent(renderer)
    assert len(boxes) == texts.count("text")  # none is missed
    return boxes


def faults(figure):
    boxes, page = labels(figure), figure.bbox
    cut = [x for x, box in boxes.items() if page.count_contains(box.corners()) < 4]
    return cut + [(a, b) for a, b in combinations(boxes, 2) if boxes[a].overlaps(boxes[b])]


def check(figure):
    assert faults(figure) == []
    (ax,) = figure.axes
    assert HAS_UNIT.fullmatch(ax.get_xlabel().replace("\n", " "))
    assert HAS_UNIT.fullmatch(ax.get_ylabel().replace("\n", " ")) or not ax.get_ylabel()
    assert min(len(ax.get_xticks()), len(ax.get_yticks())) >= 2
    assert figure.get_figheight() < 1.5 * figure.get_figwidth()  # so that it fits on A4


@cache
def of_files(kind):
    files = cases.EXAMPLES / "bank_reports.csv", cases.EXAMPLES / "bank_failures.csv"
    if kind == "FailureModel":
        return sr.calibration.fit_failures(*files, ["equity"])
    return sr.calibration.rolling_backtest(*files, 2022, 2023, ["equity"])


@pytest.mark.parametrize("kind", [*KINDS, "RollingBacktest"])
def test_no_label_overlaps_another_or_is_cut(kind):
    subject = "loans" if kind in OF_ANY_SYSTEM else "banks"
    result = made(kind, subject, LONG) if kind in KINDS else of_files(kind)
    for figure in sr.plots.for_result(result).values():
        check(figure)
        words = " ".join(x.get_text() for x in figure.findobj(lambda x: hasattr(x, "get_text")))
        assert subject == "banks" or not OF_BANKS.search(words)


def test_the_check_finds_labels_that_overlap_and_that_are_cut():
    figure = sr.plots.contributions(made("TailRisk", "banks"))
    figure.set_layout_engine("none")
    figure.set_size_inches(2, 0.5)
    assert {isinstance(fault, tuple) for fault in faults(figure)} == {True, False}


@pytest.mark.parametrize("count", [1, 40])
def test_one_bank_and_many_in_any_unit(count):
    system = sr.System(np.full(count, 1e-7 if count == 1 else 3e17), 0.01, 0.5, 0.5)
    stresses = {f"{LONG[0]} {x}": sr.Stress(pd_factor=x) for x in range(2, 9)}
    for result in sr.tail_risk(system), sr.stress(system, stresses):
        for figure in sr.plots.for_result(result).values():
            assert faults(figure) == []


@pytest.mark.parametrize(("count", "days"), [(1, 1), (4, 1), (30, 1), (12, 30), (60, 365)])
def test_the_dates_of_a_history_keep_apart(count, days):
    dates = np.datetime64("1960-12-31") + days * np.arange(count)
    history = sr.policy.history(sr.Panel(dates, [1], np.full((count, 1), 0.01)))
    figure = sr.plots.history(history)
    assert faults(figure) == []
    ticks = [x.get_text() for x in figure.axes[0].get_xticklabels()]
    assert len(set(ticks)) == len(ticks) >= min(count, 2)


def test_long_names_keep_the_ends_that_tell_them_apart():
    ax = sr.plots.contributions(made("TailRisk", "loans", LONG)).axes[0]
    assert len({x.get_text() for x in ax.get_yticklabels()}) == len(LONG)


def test_ticks_are_in_the_results_scale_and_data_in_the_inputs_unit():
    risk = made("TailRisk", "banks")
    ax = sr.plots.tail_curve(risk).axes[0]
    assert ax.get_xlabel() == "Loss (EUR billions)"
    assert ax.lines[-1].get_xdata()[0] == risk.es
    assert [float(x.get_text()) for x in ax.get_xticklabels()] == [x / 1e9 for x in ax.get_xticks()]


def test_the_roles_of_many_banks_make_a_small_chart():
    count, rng = 50_000, np.random.default_rng(0)

    class Contagion:  # what the plot reads of one
        names, role = ["A"] * count, ["fuel"] * count
        primary_share, primary_share_se = rng.beta(2, 20, count), np.zeros(count)
        after = replace(made("TailRisk", "banks"), expected_loss_contributions=rng.random(count))

    assert len(to_svg(sr.plots.roles(Contagion()))) < 200_000


#: Viénot, Brettel and Mollon (1999): linear RGB as it looks without red cones, and without green.
DICHROMATS = [
    [[0.112, 0.888, 0], [0.112, 0.888, 0], [0.004, -0.004, 1]],
    [[0.293, 0.707, 0], [0.293, 0.707, 0], [-0.022, 0.022, 1]],
]


@pytest.mark.parametrize("palette", [drawing.COLOURS, safety.LAYER_COLOURS.values()])
def test_the_colour_blind_can_tell_the_colours_apart(palette):
    def nearest(colours):
        linear = np.array(list(map(to_rgb, colours))) ** 2.2
        seen = (np.clip(linear @ np.transpose(eye), 0, 1) ** (1 / 2.2) for eye in DICHROMATS)
        return min(np.linalg.norm(a - b) for each in seen for a, b in combinations(each, 2))

    assert nearest(palette) > 0.15 > nearest(["tab:green", "tab:orange", "tab:red"])


@pytest.fixture
def plt():
    pyplot.switch_backend("agg")
    yield pyplot
    pyplot.close("all")


def test_plot_returns_axes_that_pyplot_shows_and_saves(plt, tmp_path):
    ax = made("TailRisk", "banks").plot(top=2)
    assert ax is plt.gca()
    assert len(ax.patches) == 2
    plt.savefig(tmp_path / "shares.png")
    assert (tmp_path / "shares.png").stat().st_size > 1000
    check(ax.figure)


def test_plot_draws_on_given_axes_and_leaves_the_rest(plt):
    figure, risk = Figure((9, 3)), made("TailRisk", "banks")
    axes = figure.subplots(1, 4)
    for ax, chart in zip(axes, [0, -1, "tail_curve", "var_contribution"], strict=True):
        assert risk.plot(chart, ax=ax) is ax
    assert [ax.get_yscale() for ax in axes] == ["linear", "log", "log", "linear"]
    assert [x.get_width() for x in axes[3].patches] == sorted(risk.var_contributions)[::-1]
    assert (list(figure.get_size_inches()), plt.get_fignums()) == ([9, 3], [])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"chart": "pie"}, "0 or 'contributions', 1 or 'tail_curve', or the key"),
        ({"chart": 2}, "chart is 2"),
        ({"chart": Figure().subplots()}, "as ax="),
        ({"top": 0}, "top"),
    ],
)
def test_a_refused_plot_says_why_and_leaves_no_figure(plt, arguments, message):
    with pytest.raises(sr.InputError, match=message):
        made("TailRisk", "banks").plot(**arguments)
    assert plt.get_fignums() == []


@pytest.mark.parametrize("kind", [*KINDS, "RollingBacktest", "FailureModel"])
def test_every_result_has_a_plot_after_loading(kind, tmp_path):
    result = made(kind, "banks") if kind in KINDS else of_files(kind)
    sr.save_results(result, tmp_path / "saved.json")
    ax = sr.load_results(tmp_path / "saved.json").plot(ax=Figure().subplots())
    assert ax.has_data()
    label = (ax.get_ylabel() or ax.get_xlabel()).replace("\n", " ")
    assert HAS_UNIT.fullmatch(label) or kind == "FailureModel"


def test_a_loaded_result_shows_its_figures(tmp_path):
    capital = made("EconomicCapital", "banks")
    sr.save_results(capital, tmp_path / "saved.json")
    ax = sr.load_results(tmp_path / "saved.json").plot("capital", ax=Figure().subplots())
    names = [x.get_text() for x in ax.get_yticklabels()]
    shown = dict(zip(names, (bar.get_width() for bar in ax.patches), strict=True))
    assert shown == dict(zip(NAMES, capital.capital, strict=True))
    assert ax.get_xlabel().endswith("(EUR billions)")
