"""Figures that a bank does not report: estimates from its peers, and how they are listed."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sysrisk._notes import Note, of_banks
from sysrisk._types import Flags, Floats, Ints
from sysrisk.errors import DataWarning, InputError, warn
from sysrisk.model.parts.further import FurtherColumn

# Enough for a steady median. On the US banks of 2022, 25 and 100 predict about as well.
PEERS = 50
IMPUTED = f"rwa is imputed from the median risk weight of the {PEERS} banks nearest in size"


@dataclass(frozen=True)
class Substitution:
    """`what` took the place of a reported figure. One with `advice` is warned of, too."""

    what: str
    advice: str = ""


class Substitute(float):
    """A cell that a publisher's reader filled in. It keeps its `reason` wherever its row goes."""

    reason: Substitution


def substituted(cells: Sequence[Any], marked: Flags, reason: Substitution) -> list[Any]:
    """Return the cells, of which the marked ones carry the reason."""
    cells = list(cells)
    for row in np.flatnonzero(marked).tolist():
        cells[row] = Substitute(cells[row])
        cells[row].reason = reason
    return cells


def substitutions(
    cells: Sequence[Any], rows: Ints, names: Sequence[str], shares: Floats
) -> Iterator[tuple[Note, list[str]]]:
    """Yield the note and the warnings on each kind of substitute in these `rows` of a column."""
    reasons = [getattr(cells[row], "reason", None) for row in rows.tolist()]
    for reason in filter(None, dict.fromkeys(reasons)):
        places = [place for place, each in enumerate(reasons) if each == reason]
        named = [names[place] for place in places]
        note = of_banks("imputed", reason.what, named, shares[places], "assets")
        yield note, [f"{note}. {reason.advice}"] if reason.advice else []


def read_with_remarks(
    read: Callable[[], FurtherColumn], remarks: Sequence[tuple[Note, list[str]]]
) -> FurtherColumn:
    """Read a carried column when it is first used, and only then tell of its substitutes."""
    warn(DataWarning(text) for _, warnings in remarks for text in warnings)
    column = read()
    return replace(column, notes=(*column.notes, *(note for note, _ in remarks)))


def peer_median(ratio: Floats, assets: Floats) -> Floats:
    """Return for each bank the median positive ratio of those nearest in size; NaN if none."""
    peers = np.flatnonzero((ratio > 0) & (assets > 0))
    if not len(peers):
        return np.full(len(ratio), np.nan)
    peers = peers[np.argsort(assets[peers], kind="stable")]
    width = min(PEERS, len(peers))
    medians = np.median(np.lib.stride_tricks.sliding_window_view(ratio[peers], width), axis=1)
    start = np.searchsorted(assets[peers], assets) - width // 2
    return np.where(assets > 0, medians[np.clip(start, 0, len(medians) - 1)], np.nan)


def with_imputed_rwa(rwa: Floats, assets: Floats) -> Floats:
    """Fill each NaN with the bank's assets times the median RWA over assets of its peers."""
    lacking = np.isnan(rwa) & (assets > 0)
    if not lacking.any():
        return rwa
    weight = peer_median(rwa / np.where(assets > 0, assets, np.nan), assets)
    if np.isnan(weight).all():
        raise InputError("No bank reports RWA, so there are no peers to impute it from.")
    return np.where(lacking, assets * weight, rwa)
