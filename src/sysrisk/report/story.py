"""The sentences that open a page or a table: the figure, how firm it is, what it rests on."""

from collections.abc import Sequence

from sysrisk._notes import stands_in
from sysrisk._results import Tabular

#: What to say of each input that something stood in for, from the one that usually matters most.
STAND_INS = {
    "lgd": "a failed bank's creditors are taken to lose everything (an LGD of 1)",
    "pd": "the PDs are derived ({note})",
    "loading": "the loadings are Basel's, which market data often exceed in a crisis",
    "correlation": "the factors are taken to be independent",
    "interbank": "{note}",
    "bail-in": "{note}",
    "fund": "{note}",
}


def summary(results: Sequence[Tabular]) -> dict[str, list[str]]:
    """Return the sentences that open a page of results, under their headings."""
    first, why = results[0], results[0].explanation()
    firmness = [sentence for result in results[1:] for sentence in result.firmness()]
    return {
        "The figure.": first.findings(),
        "Why.": why,
        "How firm it is.": firmness if why else firmness + first.remarks(),
        "What it rests on.": reliance(first),
    }


def opening(result: Tabular) -> list[str]:
    """Return the sentences on one result."""
    return result.findings() + reliance(result)


def reliance(result: Tabular) -> list[str]:
    """Say what stood in for missing input."""
    notes = {key: stands_in(result.assumptions, key) for key in STAND_INS}
    said = [
        text.format(note=notes[key].removeprefix("pd is ").removeprefix("pd "))
        for key, text in STAND_INS.items()
        if notes[key] and result.depends_on(key)
    ]
    return [f"For want of input, {'; '.join(said)}."] if said else []
