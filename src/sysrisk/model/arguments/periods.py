"""The one parser of lengths of time, in headers, titles, labels and cells. It gives years."""

import re
from itertools import pairwise
from numbers import Real
from unicodedata import normalize

DAYS_A_YEAR = 365.25
#: How many of each unit make a year.
PER_YEAR = {
    "years": 1.0,
    "half-years": 2.0,
    "quarters": 4.0,
    "months": 12.0,
    "weeks": DAYS_A_YEAR / 7,
    "days": DAYS_A_YEAR,
}
_SPELLINGS = {
    "years": "y yr yrs year years jahr jahre jahren ans annees",
    "half-years": "h halfyear halfyears semester semesters",
    "quarters": "q qtr qtrs quarter quarters",
    "months": "m mo mos mon mth mths mnth mnths month months monat monate monaten mois meses",
    "weeks": "w wk wks week weeks wochen",
    "days": "d day days tage tagen jours",
}
UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
_ADVERBS = {
    "years": "annual annually annualised annualized yearly annum pa",
    "half-years": "semiannual semiannually halfyearly",
    "quarters": "quarterly",
    "months": "monthly",
    "weeks": "weekly",
    "days": "daily",
}
ADVERBS = {word: unit for unit, words in _ADVERBS.items() for word in words.split()}
_COUNTS = "one two three four five six seven eight nine ten eleven twelve"
COUNTS = {word: count for count, word in enumerate(_COUNTS.split(), 1)}
COUNTS |= {"fifteen": 15, "eighteen": 18, "twenty": 20, "thirty": 30, "sixty": 60}
_CURRENCY = re.compile(r"(?:[$€£¥]|\b(?:eur|usd|gbp|chf|jpy))\s*[\d.,]*\s*m\b")
_DATE = re.compile(r"\b(?:[qh][1-4]|[1-4][qh])\W?(?:(?:19|20)\d\d|'?\d\d)\b|\b\d+([-/.])\d+\1\d+")


def time_words(text: object) -> list[str]:
    """Split a text into lower-case words and numbers, without its dates and sums of money."""
    plain = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", normalize("NFKC", str(text)))
    plain = _DATE.sub(" ", _CURRENCY.sub(" ", plain.casefold().replace("_", " ")))
    plain = re.sub(r"\b(half|semi)[ -](?=year|annual)", r"\1", plain)
    plain = re.sub(r"\bp\. ?a\b", "pa", plain).replace("/", " per ")
    return re.findall(r"\d+(?:[.,]\d+)?|[^\W\d]+", plain)


def _count(word: str) -> float | None:
    """Return the number that a word is, unless it is a calendar year."""
    if not word[:1].isdecimal():
        return COUNTS.get(word)
    return None if re.fullmatch(r"(?:19|20)\d\d", word) else float(word.replace(",", "."))


def horizons_in(text: object) -> list[float]:
    """Return the distinct periods that a header or title names, in years.

    Those with a count ("5y", "three-year", "year 3") come before the others ("quarterly",
    "per month"). A date such as "Q4 2024" names none.

    Examples
    --------
    >>> horizons_in("Annualised 60m PD, Q4 2024")
    [5.0, 1.0]
    """
    words, counted, others = ["", *time_words(text), ""], [], []
    for before, word, after in zip(words, words[1:], words[2:], strict=False):
        if word in ADVERBS:
            others.append(1 / PER_YEAR[ADVERBS[word]])
        elif word in UNITS:
            # A letter before a number, as in "Q4", more often dates a figure.
            if count := _count(before) or (_count(after) if len(word) > 1 else None):
                counted.append(count / PER_YEAR[UNITS[word]])
            elif before in ("per", "a", "each"):
                others.append(1 / PER_YEAR[UNITS[word]])
    return list(dict.fromkeys(counted + others))


def horizon_in(text: object) -> float | None:
    """Return the first of `horizons_in`, or None."""
    return next(iter(horizons_in(text)), None)


def time_unit_in(text: object) -> str | None:
    """Return the one unit that a text names without a count: "months" for "Tenor (M)"."""
    words = ["", *time_words(text)]
    pairs = pairwise(words)
    units = {UNITS[word] for before, word in pairs if word in UNITS and not _count(before)}
    return units.pop() if len(units) == 1 else None


def label_years(label: object, unit: str = "years") -> float | None:
    """Return the years of a label or cell that is a length of time and nothing else; or None.

    A bare number is in the `unit`, a key of `PER_YEAR`.

    Examples
    --------
    >>> [label_years(x) for x in ("1Y", "Q2", "36m", "year 3", "2y 6m", 4, "AAA")]
    [1.0, 0.5, 3.0, 3.0, 2.5, 4.0, None]
    """
    if isinstance(label, Real):
        return float(label) / PER_YEAR[unit]
    if not re.fullmatch(r"\s*\w[\w\s.,-]*", str(label)):
        return None
    words = [word for word in time_words(label) if word != "and"]
    if len(words) == 1 and words[0] in ADVERBS:
        return 1 / PER_YEAR[ADVERBS[words[0]]]
    if len(words) == 1 and words[0][0].isdecimal():
        return float(words[0].replace(",", ".")) / PER_YEAR[unit]
    if len(words) == 2 and words[0] in UNITS:
        words.reverse()
    counts, units = [_count(word) for word in words[::2]], words[1::2]
    if not units or len(words) % 2 or None in counts or not all(x in UNITS for x in units):
        return None
    return sum((n or 0) / PER_YEAR[UNITS[x]] for n, x in zip(counts, units, strict=True))


def period_text(years: float) -> str:
    """Put a period into words: "1 year", "5 years", "3 months"."""
    count, unit = (years, "year") if years >= 1 else (12 * years, "month")
    return f"{count:.3g} {unit}{'' if count == 1 else 's'}"
