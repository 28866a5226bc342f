"""Figures that are allowed, but more often a slip than true."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from sysrisk._notes import stands_in
from sysrisk._results import Words
from sysrisk._types import Flags, Floats
from sysrisk.errors import listing
from sysrisk.model.amounts.wholes import parts_above
from sysrisk.model.panel import Panel

USUAL_PD = (1e-6, 0.3)  # from far above AAA to beyond CCC
SIZE_STEP = 1000  # the step from one scale of money to the next
THINNEST_CAPITAL = 0.002  # of assets; capital in the next larger scale comes out below this
HEAVIEST_RWA = 5  # of assets; the highest risk weight is 1250%, but no bank holds only that
SMALLEST_LGD = 0.011  # an LGD in percent that was divided by 100 twice is below this


def implausible_in(
    values: Mapping[str, Floats], names: Sequence[str], words: Words, *, panel: bool = False
) -> list[str]:
    """Return what is implausible among the fields that a file gave, by row.

    In a `panel`, a bank has several rows, and the first that is implausible is shown.
    """
    messages = []
    for what, marked, shown in _tests(values):
        rows = np.flatnonzero(marked).tolist()
        rows = sorted({names[row]: row for row in rows[::-1]}.values()) if panel else rows
        if rows:
            places = [f"{names[row]} ({_written(shown[row])})" for row in rows]
            messages.append(f"{what} for {words.counted(len(rows))}: {listing(places)}.")
    size = values.get("ead", values.get("total_assets"))
    if size is not None and not panel and len(set(names)) < len(names):
        twice = Counter(zip(names, size.tolist(), strict=True))
        if repeated := [name for (name, _), times in twice.items() if times > 1]:
            messages.append(f"Rows repeat a name with the same size: {listing(repeated)}.")
    return messages


def implausible_in_panel(panel: Panel) -> list[str]:
    """Return what is implausible in a panel. PDs that were derived are not tested."""
    date, bank = np.nonzero(panel.ead > 0)  # the panel itself warns of sizes of 0
    derived = bool(stands_in(panel.template.assumptions, "pd"))
    keys = ["ead", "lgd", "loading", *([] if derived else ["pd"])]
    values = {key: getattr(panel, key)[date, bank] for key in keys}
    if panel.capital is not None:
        values["capital"] = panel.capital[date, bank]
        values["total_assets"] = values["ead"] + values["capital"]
    names = [panel.names[i] for i in bank.tolist()]
    return implausible_in(values, names, panel.template.words, panel=True)


def _written(value: float) -> str:
    """Write a ratio to four digits, and an amount as the file would, with no exponent."""
    return f"{value:,.0f}" if abs(value) >= 1e4 else f"{value:.4g}"


def _tests(values: Mapping[str, Floats]) -> Iterator[tuple[str, Flags, Floats]]:
    """Yield each warning, the rows that raise it, and the figure to show."""
    for field, whole, above in parts_above(values):
        yield f"{field} is above {whole}", above, values[field]
    if (assets := values.get("total_assets")) is not None:
        share = np.where(assets > 0, np.maximum(assets, 1e-200), np.nan)  # no ratio overflows
        if "capital" in values:
            ratio = values["capital"] / share
            yield "capital is 0 or negative", ratio <= 0, values["capital"]
            thin = (ratio > 0) & (ratio < THINNEST_CAPITAL)
            yield f"capital is under {THINNEST_CAPITAL:.1%} of total_assets", thin, ratio
        if "rwa" in values:
            ratio = values["rwa"] / share
            yield f"rwa is over {HEAVIEST_RWA} times total_assets", ratio > HEAVIEST_RWA, ratio
    if (pd := values.get("pd")) is not None:
        low, high = USUAL_PD
        yield f"pd is outside the usual range of {low:g} to {high:g}", (pd < low) | (pd > high), pd
    if (lgd := values.get("lgd")) is not None:
        yield "lgd is 1% or less", lgd < SMALLEST_LGD, lgd
    if (loading := values.get("loading")) is not None:
        yield "loading is 1, which leaves no risk of a row's own,", loading == 1, loading
    field = "total_assets" if "total_assets" in values else "ead"
    if (size := values.get(field)) is not None:
        yield f"{field} is 0, so there is no loss,", size == 0, size
        ordered = np.unique(size[size > 0])
        for step in np.flatnonzero(ordered[1:] >= SIZE_STEP * ordered[:-1])[-1:]:
            above, below = size > ordered[step], (size > 0) & (size <= ordered[step])
            fewer, how = (above, "") if above.sum() <= below.sum() else (below, "th of")
            what = f"a thousand{how or ' times'} the next size or {'less' if how else 'more'}"
            yield f"{field} is {what}, as if in another unit,", fewer, size
