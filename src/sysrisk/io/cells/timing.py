"""What a header or a title says about time: a maturity's unit, or the period of a PD or revenue."""

import math
import re
from collections.abc import Iterable

from sysrisk.model.arguments.maturities import DATES
from sysrisk.model.arguments.periods import (
    ADVERBS,
    COUNTS,
    UNITS,
    horizons_in,
    time_unit_in,
    time_words,
)

LIFETIME = math.inf
_FILLERS = {"in", "to", "till", "until", "of", "no", "number", "the", "at"}
_FILLERS |= {"contractual", "contract", "legal", "current", "scheduled", "facility", "loan"}
_SHORT_FORMS = {
    "rem": "remaining",
    "res": "residual",
    "resid": "residual",
}
_DATE_WORDS = {"date", "dt", "yyyymmdd", "yyyy", "mm", "dd"}
_PERIOD_WORDS = {"cumulative", "cum", "lifetime", "life", "per", "a", "over", "within", "ytd"}
_LIFETIME = re.compile(r"\blife ?time\b|\bto maturity\b")
# Times that define a default or date a figure; and "100 m", which is a scale.
_NO_HORIZON = re.compile(
    r"\S+ \S+ (past due|overdue|in arrears|arrears|delinquent|ago|earlier|lag|history)\b|\b10+ m\b"
)
_YEARLY = re.compile(r"\b(average|avg|mean|annuali[sz]ed|pa|per (year|annum))\b")
_SUBJECT = re.compile(r"\b(pds?|edfs?|default (probabilit|rate)\w+|probabilit\w+ of default)\b")


def without_time_unit(text: str) -> str:
    """Return the letters of what a header names besides a unit: "term" for "Term (in months)"."""
    words = (x for x in time_words(text) if x not in UNITS and x not in _FILLERS)
    return "".join(_SHORT_FORMS.get(word, word) for word in words)


def is_time_unit(cell: object) -> bool:
    """Tell whether a cell is a unit of time and nothing else, as "(in months)" is."""
    words = [word for word in time_words(cell) if word != "in"]
    return len(words) == 1 and words[0] in UNITS


def maturity_unit(text: str) -> str:
    """Return the unit that a header gives maturities; empty text if it gives none."""
    words = set(time_words(text))
    if words & _DATE_WORDS:
        return DATES
    if "effective" in words and "m" in words:  # Basel's symbol for it, which is in years
        return "years"
    return time_unit_in(text) or ""


def without_period(words: Iterable[str]) -> tuple[str, ...]:
    """Return a header's words but those of a period: ("pd",) for "5-year cumulative PD"."""
    known = (UNITS, ADVERBS, COUNTS, _PERIOD_WORDS)
    kept = time_words(" ".join(words))
    if period_in(" ".join(kept)) is None and "ytd" not in kept:
        return tuple(words)
    return tuple(x for x in kept if not (x[0].isdecimal() or any(x in each for each in known)))


def period_in(text: str) -> float | None:
    """Return the years that a PD or a revenue under this header is for, if it says."""
    plain = _NO_HORIZON.sub(" ", " ".join(time_words(text)))
    horizons = horizons_in(plain)
    if _YEARLY.search(plain) and "cum" not in plain and max(horizons, default=0) >= 1:
        return 1.0  # as in "5y PD, annualised"
    return horizons[0] if horizons else LIFETIME if _LIFETIME.search(plain) else None


def pd_period_in_title(title: str) -> float | None:
    """Return the horizon that a title gives PDs. "Quarterly PD report" gives none."""
    for piece in re.split(r"[;\n]|[,.] | - ", title):
        words = [word for word in time_words(piece) if word not in ADVERBS or word[0] == "a"]
        plain = " ".join(x for x in words if x != "annual")
        is_about_pds = _SUBJECT.search(plain) or "horizon" in words
        if (
            is_about_pds
            and not {"term", "tenor", "loans"} & set(words)
            and (years := period_in(plain))
        ):
            return years
    return None
