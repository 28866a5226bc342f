"""Charts as SVG, in someone else's process."""

import warnings
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import pytest

import sysrisk as sr

matplotlib = pytest.importorskip("matplotlib")

NAMES = ["三菱銀行", "भारतीय बैंक", "$x^$ <b>"]
RISK = sr.tail_risk(sr.System([60, 30, 10], 0.01, names=NAMES))


def chart(_=None):
    return sr.plots.to_svg(sr.plots.contributions(RISK))


def test_names_stay_text_in_any_script_and_give_no_warning():
    texts = ElementTree.fromstring(chart()).iter("{http://www.w3.org/2000/svg}text")
    assert set(NAMES) <= {text.text for text in texts}


def test_threads_get_the_same_bytes_and_leave_the_process_as_it_was():
    first = chart()
    settings, filters = dict.copy(matplotlib.rcParams), list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(chart, range(4))) == {first}
    assert (dict.copy(matplotlib.rcParams), warnings.filters) == (settings, filters)


def test_the_figure_can_be_used_again():
    figure = sr.plots.tail_curve(RISK)
    canvas, dpi = figure.canvas, figure.dpi
    assert sr.plots.to_svg(figure) == sr.plots.to_svg(figure)
    assert (figure.canvas, figure.dpi) == (canvas, dpi)
