"""The page: what heads it, which rows it shows, and how it fits a phone and A4."""

import re
import shutil
import subprocess
from html import unescape

import numpy as np
import pytest

import sysrisk as sr
from sysrisk._results import Listing
from sysrisk.report import page as layout
from sysrisk.report.story import summary

BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")


def text_of(results, title=None):
    return unescape(layout.to_html(results, {}, title))


def first_cells(page):
    return re.findall(r"<tr><td>(.*?)</td>", page.partition("<details>")[0])


def listing(rows, caption="Rows"):
    cells = {"name": [f"Row {n}" for n in range(rows)], "size": np.arange(rows, dtype=float)}
    return Listing(caption, cells, "size")


def test_a_page_has_its_title_heading_and_date(write, run):
    path = write("name,date,ead (USD k),pd,covered_deposits\nA,2024-06-30,6e7,0.002,44700000\n")
    page = run("fund", path, "--format", "html", "--title", "<Board> & co", "--scenarios", 2048).out
    assert "<title>&lt;Board&gt; &amp; co</title>" in page
    header = re.search("<header>(.*)</header>", page)[1]
    assert "Deposit guarantee fund · Data as of 2024-06-30" in header
    assert "Target for losses<em>USD 44.7 billion</em>" in page
    assert not re.search(r"<script|<link|url\(|@import|(src|href)=\"(?!data:|#)", page)
    assert "--title heads a page" in run("risk", path, "--title", "Board").err


def test_python_gives_a_title_too(tmp_path):
    sr.save_results(listing(2), tmp_path / "a.html", title="Ours")
    assert "<h1>Ours</h1>" in (tmp_path / "a.html").read_text(encoding="utf-8")


def test_a_history_shows_its_latest_dates():
    dates = [f"{year}-12-31" for year in range(1990, 2020)]
    panel = sr.Panel(dates, np.full((30, 2), 5.0), np.full((30, 2), 0.01))
    history = sr.policy.history(panel, method="exact")
    assert history.ranked_table(2)["Date"] == dates[-2:]
    assert "... and 28 earlier" in history.summary(2)
    page = text_of([history])
    assert first_cells(page) == dates[:-21:-1]
    assert "The latest 20 of 30" in page
    assert "Data from 1990-12-31 to 2019-12-31" in page


def test_results_of_one_unit_share_a_scale():
    large, small = (sr.tail_risk(sr.System([x, x / 2], 0.01, unit="EUR")) for x in (6e9, 6e7))
    wide = sr.tail_risk(sr.System([6e11, 3e11], 0.01, unit="EUR"))
    assert large.scale() != wide.scale()
    page = text_of([wide, large, small])
    assert re.findall(r"Amounts in (?:tables are in )?EUR \w+", page) == [
        "Amounts in tables are in EUR billions"
    ]
    assert "<dt>VaR</dt><dd>0.06" in page
    assert small.scale().name != "EUR billions"


def test_the_opening_names_the_model():
    system = sr.System([6, 3], 0.01, sr.RandomLGD(0.4, 0.3), dof=5)
    risk = sr.tail_risk(sr.MultiYearSystem(system, 3), scenarios=2048)
    rests = " ".join(summary([risk])["What it rests on."])
    assert "has a random LGD and Student's t copula (dof = 5). The horizon is 3 years." in rests
    both = sr.compare_models({"t": system, "Gauss": system.replace(dof=None)}, scenarios=2048)
    assert "copula" not in " ".join(both.assumptions)


def test_a_page_has_a_bounded_number_of_rows_and_says_so():
    page = text_of([listing(3000, f"Table {n}") for n in range(8)])
    assert first_cells(page)[:2] == ["Row 2999", "Row 2998"]
    assert page.count("<tr><td>") == layout.PAGE_ROWS + layout.OPEN_ROWS + 7 * layout.FEW_ROWS
    assert page.count("<summary>The first 1,000 of 3,000") == 8


def test_terms_are_explained_where_they_are_used():
    assert "<dt>VaR</dt>" in text_of([listing(2, "The VaR")])
    assert "Terms" not in text_of([listing(2)])


def browse(path, *flags):
    flags = [*flags, "--headless", "--no-sandbox", "--disable-background-networking"]
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={path.parent / 'profile'}"]
    command = [BROWSER, *flags, "--disable-gpu", path.as_uri()]
    return subprocess.run(command, capture_output=True, text=True, timeout=120).stdout


@pytest.mark.slow
@pytest.mark.skipif(not BROWSER, reason="Chromium is not installed")
def test_a_wide_table_scrolls_within_a_phones_page(tmp_path):
    cells = {"name": ["W" * 80], **{f"column {n}": np.array([1e4]) for n in range(12)}}
    inner = layout.to_html([Listing("W" * 80, cells)], {"Command": "w" * 200})
    probe = "onload = () => document.title = frames[0].document.documentElement.scrollWidth"
    source = inner.replace("&", "&amp;").replace('"', "&quot;")
    frame = f'<iframe width="390" height="5000" srcdoc="{source}"></iframe><script>{probe}</script>'
    (tmp_path / "phone.html").write_text(frame, encoding="utf-8")
    assert "<title>390</title>" in browse(tmp_path / "phone.html", "--dump-dom")


def test_the_opening_claims_only_what_is_known():
    book = sr.System([6, 3, 1], 0.01, 0.5, obligor=["X", "X", "Y"])
    rests = summary([sr.concentration(book, scenarios=4096)])["What it rests on."]
    assert rests[:2] == [
        "The figures are of loans with exposure of 10.",
        "The PDs and LGDs are as given.",
    ]
    fitted = summary([sr.calibration.load_failure_model("us")])
    assert "simulation" not in " ".join(fitted["How firm it is."])
