"""What pages and workbooks both say: headings, the figure, how firm it is, what it rests on."""

from collections.abc import Sequence

import numpy as np

from sysrisk._notes import MODEL_HAS, counted, stands_in
from sysrisk._results import Tabular
from sysrisk._results.phrases import joined, money, odds, percent
from sysrisk._results.quantities import Money, Quantity, Share, shown
from sysrisk.model.timing import horizon_of

#: What to say of each input that something stood in for, from the one that usually matters most.
STAND_INS = {
    "lgd": "a {words.failed} {words.one}'s creditors are taken to lose everything (an LGD of 1)",
    "pd": "the PDs are derived ({note})",
    "loading": "the loadings are Basel's, which market data often exceed in a crisis",
    "correlation": "the factors are taken to be independent",
    "interbank": "{note}",
    "bail-in": "{note}",
    "fund": "{note}",
    "backtest": "{note}",
}
GIVEN = {"pd": "PDs", "lgd": "LGDs", "loading": "loadings"}
MOST_FIGURES = 5  # that stand in a row above the sentences


def summary(results: Sequence[Tabular]) -> dict[str, list[str]]:
    """Return the sentences that open a page of results, under their headings."""
    first, why = results[0], results[0].explanation()
    firmness = next(filter(None, (_firmness(result, first) for result in results[1:])), [])
    parts = {
        "The figure.": first.findings(),
        "How firm it is.": firmness + ([] if why else first.remarks()) + _noise(first),
        "What it rests on.": _basis(first) + _model(first) + reliance(first),
        "Why.": why,
    }
    for result in results[1:]:
        for heading, sentences in result.quotation(first).items():
            parts.setdefault(heading, sentences)
    return parts


def subtitle(first: Tabular, title: str | None) -> list[str]:
    """Return what stands under the title: the heading that it replaced, the date, the scenario."""
    about, facts = first.about_input(), [first.heading()] if title else []
    dates = [str(date) for date in getattr(first, "dates", ())]
    if len(dates) > 1 and dates[0][:1].isdigit() and dates[-1][:1].isdigit():
        facts.append(f"Data from {dates[0]} to {dates[-1]}")
    elif "date" in about:
        facts.append(f"Data as of {about['date']}")
    return facts + ([f"Scenario: {about['scenario']}"] if "scenario" in about else [])


def section_headings(results: Sequence[Tabular], title: str | None) -> list[str]:
    """Return each section's heading, with what tells it from others: its segments, or its level."""
    levels = [getattr(result, "q", None) for result in results]
    has_several = len({q for q in levels if isinstance(q, float)}) > 1
    headings = []
    for result, q in zip(results, levels, strict=True):
        heading, by = result.heading(), " and ".join(getattr(result, "grouped_by", ()))
        heading += f", by {by}" if by and f"by {by}" not in heading else ""
        headings.append(
            heading + (f" (q = {q:.12g})" if has_several and isinstance(q, float) else "")
        )
    if headings[0] == (title or results[0].heading()):
        headings[0] = "The figures in detail"
    return headings


def at_a_glance(result: Tabular) -> dict[str, str]:
    """Return the leading figures as text, each with its own unit; none if there is only one."""
    figures = {
        x.label: money(x.value, result) if isinstance(x, Money) else x.written([x.value])[0]
        for x in leading_figures(result)
    }
    return figures if len(figures) > 1 else {}


def leading_figures(result: Tabular) -> list[Quantity]:
    """Return the first amounts and shares; none if the result leads with other kinds of figure."""
    declared = shown(result.key_figures())
    plain = [x for x in declared if isinstance(x, Money | Share) and x.text is None]
    wholes: list[Quantity] = [x for x in plain if x.label[0] != " "]  # parts are indented
    return wholes[:MOST_FIGURES] if wholes and wholes[0] in declared[:2] else []


def opening(result: Tabular) -> list[str]:
    """Return the sentences on one result."""
    return result.findings() + reliance(result)


def reliance(result: Tabular) -> list[str]:
    """Say what stood in for missing input."""
    notes = {key: stands_in(result.assumptions, key) for key in STAND_INS}
    said = [
        text.format(note=notes[key].removeprefix("pd is ").removeprefix("pd "), words=result.words)
        for key, text in STAND_INS.items()
        if notes[key] and result.depends_on(key)
    ]
    return [f"For want of input, {'; '.join(said)}."] if said else []


def _firmness(result: Tabular, first: Tabular) -> list[str]:
    """Return what a later result says of the ES's firmness; and the ES, if the first has none."""
    sentences, risk = result.firmness(), getattr(result, "risk", None)
    if not sentences or risk is None or hasattr(first, "es"):
        return sentences
    mean = f"The mean loss in the worst {odds(1 - risk.q)} outcomes (ES) is {money(risk.es, risk)}."
    return [mean, *sentences]


def _noise(result: Tabular) -> list[str]:
    """Say how large the simulation's error is, in the leading figure that has the largest."""
    errors = [abs(x.se / x.value) for x in leading_figures(result) if x.se and x.value]
    if not (errors := [error for error in errors if np.isfinite(error)]):
        return []
    size = "below 0.01%" if max(errors) < 1e-4 else f"at most {percent(max(errors))}"
    return [f"The simulation's standard error is {size} of each main figure."]


def _model(result: Tabular) -> list[str]:
    """Say what takes the figures beyond one year of the base model."""
    said = [f"T{note[1:]}." for note in result.assumptions if note.startswith(MODEL_HAS)]
    years = horizon_of(result.assumptions) or 1
    return said + ([f"The horizon is {years} years."] if years > 1 else [])


def _basis(result: Tabular) -> list[str]:
    """Say what the figures are of, and which of their inputs were neither derived nor changed."""
    given, words, about = result.inputs(), result.words, result.about_input()
    if "pd" not in given:
        return []
    grouped_by = getattr(result, "grouped_by", None)
    if grouped_by == ("obligor",):
        rows = counted(len(given["pd"]), words.one)
    elif grouped_by == () or (grouped_by is None and words.subject == "banks"):
        rows = words.counted(len(given["pd"]))
    else:  # its rows are groups, or may be either loans or obligors
        rows = words.rows
    if "ead" in given:
        rows += f" with {words.amount} of {money(float(np.sum(given['ead'])), result)}"
    if left_out := about.get("left_out"):
        share = sum({row["name"]: row["share"] for row in left_out}.values())
        rows += f"; others, with {percent(share)} of {about['shares_of']}, are left out"
    noted = {getattr(note, "subject", "") for note in result.assumptions}
    own = [name for key, name in GIVEN.items() if key in given and key not in noted]
    return [f"The figures are of {rows}.", *([f"The {joined(own)} are as given."] if own else [])]
