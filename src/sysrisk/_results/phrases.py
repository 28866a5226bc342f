"""Figures as they are written in a sentence."""

from collections.abc import Sequence

import numpy as np

from sysrisk._results.base import Tabular
from sysrisk._results.numbers import rounded as rounded
from sysrisk._results.numbers import shares
from sysrisk._results.scale import Scale
from sysrisk._types import Floats

LEADERS = 3  # banks that a sentence names
NOTABLE = 1e-4  # a smaller share is not worth naming, and would take an exponent


def money(value: float, result: Tabular) -> str:
    """Write an amount, such as "USD 44.7 billion", as far as the input's unit is known."""
    return Scale(result.about_input().get("unit", "")).amount(value)


def percent(share: float) -> str:
    """Write a share to two digits, or to the whole percent from ten up."""
    return f"{share:.0%}" if abs(share) >= 0.095 else f"{100 * share:.2g}%"


def of_liabilities(amount: float, result: Tabular) -> str:
    """Write an amount, and its share of the liabilities or exposure if the result knows them."""
    total = float(np.sum(result.inputs().get("ead", getattr(result, "ead", 0))))
    share = f", or {percent(amount / total)} of {result.words.amount}" if total else ""
    return money(amount, result) + share


def of_exposure(capital: float, result: Tabular, ead: Floats) -> str:
    """Write an amount of capital, and its share of the exposure."""
    share = percent(capital / (ead.sum() or 1))
    return f"{money(capital, result)} of capital, or {share} of exposure"


def odds(probability: float) -> str:
    """Write a small probability as "1 in 1,000"."""
    return f"1 in {rounded(1 / probability)}"


def joined(parts: Sequence[str]) -> str:
    """Write "a, b and c"."""
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def leaders(names: Sequence[str], values: Floats, what: str = "it") -> list[str]:
    """Say who has the largest shares of a total."""
    share = shares(values)
    order = np.argsort(-share, kind="stable")[:LEADERS].tolist()
    if len(names) < 2 or not share[order[0]] > 0:
        return []
    order = order[:1] + [row for row in order[1:] if share[row] >= NOTABLE]
    first = f"{names[order[0]]} carries {percent(share[order[0]])} of {what}"
    return [joined([first, *(f"{names[i]} {percent(share[i])}" for i in order[1:])]) + "."]
