"""One self-contained HTML page: it has no scripts, and fetches nothing."""

import base64
import hashlib
import platform
from collections.abc import Collection, Iterable, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import scipy

from sysrisk._kernels import SIMD
from sysrisk._results.base import Tabular, bank_lists
from sysrisk._results.tables import html_facts, html_notes
from sysrisk._types import FilePath
from sysrisk._version import __version__
from sysrisk.io.formats.archives import locate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_ROWS, OPEN_ROWS = 2_000, 20  # of a table, and of those that show before it is unfolded
STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff;
       max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
h1 { font-size: 1.7rem } h2 { font-size: 1.25rem; margin-top: 2.5rem } h3 { font-size: 1rem }
dl { display: grid; grid-template-columns: max-content 1fr; gap: .25rem 1.5rem }
dt { color: #555 } dd { margin: 0; font-weight: 600; overflow-wrap: anywhere }
footer dd { font: 13px/1.7 ui-monospace, monospace }
figure { max-width: 50rem; margin: 1.5rem 0 } img { display: block; width: 100% }
figcaption { color: #555; font-size: 14px } summary { cursor: pointer; color: #0072b2 }
.opening { font-size: 16px; background: #f2f7fb; border-left: 4px solid #0072b2;
           padding: .1rem 1rem }
.scroll { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: 14px }
th, td { padding: .2rem .7rem; text-align: right; border-bottom: 1px solid #e3e3e3 }
th { border-bottom-color: #555 } th:first-child, td:first-child { text-align: left }
.warnings { background: #fff4e5; border-left: 4px solid #d55e00; padding: .1rem 1rem }
@media print { figure, tr { break-inside: avoid } }
"""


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
                record[f"SHA-256 of {Path(source) if each == path else each}"] = digest.hexdigest()
    return record


def _figures(charts: Iterable[tuple[str, "Figure"]]) -> Iterable[str]:
    from sysrisk.report.plots import to_svg

    for caption, figure in charts:
        data, title = base64.b64encode(to_svg(figure)).decode(), figure.axes[0].get_title("left")
        yield (
            f'<figure><img alt="{escape(title)}" src="data:image/svg+xml;base64,{data}">'
            f"<figcaption>{escape(caption)}</figcaption></figure>"
        )


def _paragraph(sentences: Iterable[str]) -> str:
    text = escape(" ".join(sentences))
    return f"<p>{text}</p>" if text else ""


def _section(result: Tabular, said: Collection[str], charts: Mapping[str, "Figure"]) -> list[str]:
    """Return a result's part of the page, without what the page has `said` already."""
    from sysrisk.report.story import opening

    rows = result.table()
    table = f'<div class="scroll">{rows.as_html(MOST_ROWS)}</div>'
    if len(rows) > OPEN_ROWS:
        top = f'<div class="scroll">{rows.as_html(OPEN_ROWS)}</div>'
        table = f"{top}<details><summary>The whole table</summary>{table}</details>"
    return [
        f"<h2>{escape(result.title())}</h2>",
        _paragraph(text for text in (*opening(result), *result.remarks()) if text not in said),
        html_notes("Warnings", [text for text in result.warnings if text not in said]),
        *_figures(charts.items()),
        html_facts(result.input_headline() | result.headline()),
        table,
        html_notes("Assumptions", [text for text in result.assumptions if text not in said]),
    ]


def _bank_lists(result: Tabular) -> Iterable[str]:
    """List in full the banks that were left out or adjusted, folded away."""
    about = result.about_input()
    for key, label in bank_lists(about).items():
        items = "".join(f"<li>{escape(x['name'])}: {escape(x['reason'])}</li>" for x in about[key])
        yield f"<details><summary>{label}: every bank</summary><ul>{items}</ul></details>"


def to_html(results: Sequence[Tabular], record: Mapping[str, str], title: str | None = None) -> str:
    """Return the page for these results; `record` is their `provenance`."""
    from sysrisk.report.plots import drawn  # on use, since most commands draw nothing
    from sysrisk.report.story import summary

    title = title or results[0].heading()
    unit = results[0].about_input().get("unit", "the unit of the input")
    lead, sections = summary(results), []
    said = {text for part in lead.values() for text in part}
    charts = [result.charts() for result in results]
    charts[0] += {x.caption: x for result in results for x in result.joint_charts(results)}.values()
    for result, named in zip(results, charts, strict=True):
        sections += _section(result, said, drawn(named))
        said |= {*result.assumptions, *result.warnings}
    opening = (
        f"<p><strong>{head}</strong> {escape(' '.join(part))}</p>"
        for head, part in lead.items()
        if part
    )
    return "\n".join(
        [
            '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{escape(title)}</title>\n<style>{STYLE}</style>\n</head>\n<body>",
            f"<h1>{escape(title)}</h1>",
            f'<div class="opening">{"".join(opening)}</div>',
            f"<p>Amounts are in {escape(unit)}. ± is one standard error of the simulation.</p>",
            *sections,
            *_bank_lists(results[0]),
            f"<footer>\n<h2>To run this again</h2>\n{html_facts(record)}\n</footer>",
            "</body>\n</html>\n",
        ]
    )
