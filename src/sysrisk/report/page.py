"""One self-contained HTML page: it has no scripts, and fetches nothing."""

import base64
import hashlib
import platform
import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import TypeVar

import numpy as np
import scipy

from sysrisk._kernels import SIMD
from sysrisk._results import Chart, ResultTable, Scale
from sysrisk._results.base import Tabular, bank_lists, in_one_scale
from sysrisk._results.tables import html_facts, html_notes
from sysrisk._types import FilePath
from sysrisk._version import __version__
from sysrisk.io.formats.archives import locate
from sysrisk.report.story import at_a_glance, section_headings, subtitle, summary
from sysrisk.report.style import STYLE

Said = TypeVar("Said", bound=Hashable)

OPEN_ROWS, FEW_ROWS = 20, 10  # that show before a table is unfolded: the first, and a later one
SPARE_ROWS = 5  # so few more are not worth folding away
MOST_ROWS, PAGE_ROWS = 2_000, 8_000  # of one table, and of all: a page stays small enough to mail
WIDE = 9  # columns, beyond which a table needs smaller print to fit A4
#: The field's terms, of which a page explains those that it uses.
TERMS = {
    "ES": "Expected shortfall: the mean loss in the worst outcomes, which have the chance 1 - q.",
    "VaR": "Value at risk: the loss at which those outcomes begin.",
    "TCE": "Tail conditional expectation: the mean of all losses from the VaR upwards.",
    "PD": "Probability of default.",
    "LGD": "Loss given default, as a share of the exposure.",
    "EAD": "Exposure at default; for a bank, its liabilities.",
    "loading": "How strongly a borrower's or a bank's fortunes follow the economy, from 0 to 1.",
    "RWA": "Risk-weighted assets.",
    "IRB": "Basel's formula for capital, from internal ratings.",
    "AUC": "The chance that one that failed had a higher PD than one that did not.",
    "±": "One standard error of a simulated or fitted figure. Errors in the input come on top.",
}
HASH_OF = "SHA-256 of "


def provenance(inputs: Iterable[FilePath], options: Mapping[str, object]) -> dict[str, str]:
    """Return what it takes to run a result again: versions, options, and hashes of the input."""
    record = {
        "sysrisk": f"{__version__}, {SIMD} kernels",
        "Platform": f"Python {platform.python_version()}, NumPy {np.__version__}, "
        f"SciPy {scipy.__version__}, {platform.system()} {platform.machine()}",
    }
    record |= {str(key): str(value) for key, value in options.items()}
    for source in inputs:
        path = locate(source)[0]
        for each in sorted(path.rglob("*")) if path.is_dir() else [path]:
            if each.is_file():  # a pipe cannot be read twice
                with each.open("rb") as file:
                    digest = hashlib.file_digest(file, "sha256")
                record[f"{HASH_OF}{Path(source) if each == path else each}"] = digest.hexdigest()
    return record


def to_html(results: Sequence[Tabular], record: Mapping[str, str], title: str | None = None) -> str:
    """Return the page for these results; `record` is their `provenance`."""
    results = in_one_scale(results)
    first, lead = results[0], summary(results)
    scale, headings = first.scale(), section_headings(results, title)
    body = [
        _header(first, title),
        _tiles(first),
        _opening(lead),
        html_notes("Warnings", first.warnings),
        _contents(headings),
        f'<p class="aside">Amounts in tables are in {escape(scale.name)}.</p>',
        *_sections(results, headings, lead, scale),
    ]
    return "\n".join(
        [
            '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{escape(title or first.heading())}</title>",
            f"<style>{STYLE}</style>\n</head>\n<body>",
            *filter(None, body),
            *_adjusted_rows(first),
            f"<footer>\n{_terms(body)}",
            f'<div class="record"><h3>To run this again</h3>\n{html_facts(record)}</div>',
            "</footer>\n</body>\n</html>\n",
        ]
    )


def _header(first: Tabular, title: str | None) -> str:
    facts = subtitle(first, title)
    below = f'<p class="aside">{escape(" · ".join(facts))}</p>' if facts else ""
    return f"<header><h1>{escape(title or first.heading())}</h1>{below}</header>"


def _tiles(first: Tabular) -> str:
    figures = at_a_glance(first).items()
    tiles = "".join(f"<li>{escape(label)}<em>{escape(text)}</em></li>" for label, text in figures)
    return f'<ul class="tiles">{tiles}</ul>' if figures else ""


def _opening(lead: Mapping[str, Sequence[str]]) -> str:
    parts = (
        f"<p><strong>{heading}</strong> {escape(' '.join(sentences))}</p>"
        for heading, sentences in lead.items()
        if sentences
    )
    return f'<div class="opening">{"".join(parts)}</div>'


def _contents(headings: Sequence[str]) -> str:
    links = (f'<li><a href="#part-{n}">{escape(x)}</a></li>' for n, x in enumerate(headings, 1))
    return f"<nav><ol>{''.join(links)}</ol></nav>" if len(headings) > 2 else ""


def _sections(
    results: Sequence[Tabular], headings: Sequence[str], lead: Mapping[str, list[str]], scale: Scale
) -> Iterable[str]:
    """Return a part for each result, without what an earlier part has said."""
    charts = [result.charts() for result in results]
    charts[0] += {x.caption: x for result in results for x in result.joint_charts(results)}.values()
    said: set[Hashable] = {*results[0].findings(), *results[0].warnings}
    quoted = {text for part in lead.values() for text in part}
    most_rows = min(MOST_ROWS, PAGE_ROWS // len(results))

    def unsaid(items: Iterable[Said]) -> list[Said]:
        new = [item for item in items if item not in said]
        said.update(new)
        return new

    for place, result in enumerate(results):
        own = result.scale()  # another if its unit is
        technical = result.title() + ("" if own == scale else f". Amounts in {own.name}.")
        # A later part repeats what the opening took from it, as it is read pages away.
        sentences = (x for x in (*result.findings(), *result.remarks()) if place or x not in quoted)
        text = escape(" ".join(unsaid(sentences)))
        facts = dict(unsaid(x for x in result.input_headline().items() if x[0] != "Input"))
        figures = result.readable_figures(own)
        facts |= figures if unsaid([(own, *figures.items())]) else {}
        yield f'<section id="part-{place + 1}">'
        yield f'<div class="head"><h2>{escape(headings[place])}</h2>'
        yield f'<p class="aside">{escape(technical)}</p>'
        yield f"<p>{text}</p></div>" if text else "</div>"
        yield html_notes("Warnings", unsaid(result.warnings))
        listed = html_facts(facts) if facts else ""
        yield f'<div class="charts">{_figures(charts[place])}{listed}</div>'
        yield _tables(result.readable_table(own), FEW_ROWS if place else OPEN_ROWS, most_rows)
        yield html_notes("Assumptions", unsaid(result.readable_assumptions(own)))
        yield "</section>"


def _figures(charts: Sequence[Chart]) -> str:
    from sysrisk.report.plots import drawn, to_svg  # on use, since most commands draw nothing

    figures = []
    for caption, figure in drawn(charts).items():
        data = base64.b64encode(to_svg(figure)).decode()
        title = figure.get_suptitle() or figure.axes[0].get_title("left")
        figures.append(
            f'<figure><img alt="{escape(title)}" src="data:image/svg+xml;base64,{data}">'
            f"<figcaption>{escape(caption)}</figcaption></figure>"
        )
    return "".join(figures)


def _tables(table: ResultTable, shown_rows: int, most_rows: int) -> str:
    """Return the rows that lead, or the latest dates; and folded below them, more."""
    count, is_dated = len(table), table.is_dated
    is_ranked = not is_dated and bool(np.any(table.ranked_by)) and table.columns[0].key == "name"
    kind, which = ("dated", "latest") if is_dated else ("ranked" if is_ranked else "plain", "first")

    def part(rows: int) -> str:
        return f"The {which} {rows:,} of {count:,}" if rows < count else ""

    def top(rows: int) -> str:
        return _table(table.cells(table.leading_rows(rows)), part(rows), kind)

    # Without a ranking, no rows can stand for the rest.
    if count <= (shown_rows if is_ranked or is_dated else OPEN_ROWS) + SPARE_ROWS:
        return top(count)
    more = part(most_rows) or "The whole table"
    return f"{top(shown_rows)}<details><summary>{more}</summary>{top(most_rows)}</details>"


def _table(columns: Mapping[str, Sequence[str]], caption: str, kind: str) -> str:
    classes = f"{kind} wide" if len(columns) > WIDE else kind
    headers = "".join(f"<th>{escape(header)}</th>" for header in columns)
    rows = (
        "<tr>" + "".join(f"<td>{escape(cell)}</td>" for cell in row) + "</tr>"
        for row in zip(*columns.values(), strict=True)
    )
    return "\n".join(
        [
            f'<div class="scroll"><table class="{classes}">',
            f"<caption>{caption}</caption>" if caption else "",
            f"<thead><tr>{headers}</tr></thead><tbody>",
            *rows,
            "</tbody></table></div>",
        ]
    )


def _adjusted_rows(result: Tabular) -> Iterable[str]:
    """List the rows that were left out or adjusted, folded away."""
    about = result.about_input()
    for key, label in bank_lists(about).items():
        rows, which = about[key], f"every {result.words.row}"
        if len(rows) > MOST_ROWS:
            which = f"the largest {MOST_ROWS:,} of {len(rows):,}; JSON and xlsx list all"
            rows = sorted(rows, key=lambda row: -row["share"])[:MOST_ROWS]
        items = "".join(f"<li>{escape(x['name'])}: {escape(x['reason'])}</li>" for x in rows)
        yield f"<details><summary>{label}: {which}</summary><ul>{items}</ul></details>"


def _terms(body: Iterable[str]) -> str:
    text = re.sub("<[^>]*>", " ", "".join(body))
    used = {x: meaning for x, meaning in TERMS.items() if re.search(rf"(?<!\w){x}s?(?!\w)", text)}
    return f"<h3>Terms</h3>{html_facts(used)}" if used else ""
