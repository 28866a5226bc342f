"""The one rule for ids, in books, deals and joins: which are blank, the same, or suspect.

A book may have a million rows, so each function looks at the joined text of the distinct labels
first, and at single labels only if that shows a reason to.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from difflib import get_close_matches
from unicodedata import normalize

from sysrisk.errors import DataWarning, listing, warn
from sysrisk.model.arguments.labelled import code, match_labels, tidied

#: What databases, spreadsheets and statistics packages write for a missing value, in lower case.
# fmt: off
_EMPTY = frozenset({
    "", ".", "..", "...", "-", "--", "---", "–", "—", "_", "?", "??", "???", r"\n", "nan", "nat",
    "<na>", "null", "(null)", "<null>", "[null]", "none", "(none)", "n/a", "n.a.", "n.a", "#n/a",
    "#n/a n/a", "#na", "#nv", "#n/d", "(blank)", "<blank>", "(empty)", "(leer)", "undefined",
})
#: What is no id and no number, but may be a category: NA is Namibia, and North America.
_WORDS = frozenset({
    "na", "nil", "blank", "empty", "missing", "unknown", "(unknown)", "unk", "not known",
    "not available", "not applicable", "not provided", "not reported", "no data", "unassigned",
    "unspecified", "tbd", "n/d", "n.d.", "k.a.",
})
# fmt: on
PLACEHOLDERS = _EMPTY | _WORDS
SPREADSHEET_DIGITS = 15  # a spreadsheet turns all further digits into zeros
EXACT_FLOATS = 2**53  # beyond this, a float cannot hold every whole number
NEAR = 0.75  # difflib's ratio; "Elm Bank" and "Fir Bank" have 0.63
MOST_COMPARED = 5_000  # names, which keeps the search for near ones to a second

_PADDING = re.compile(r"0(?<![0-9.]0)0*(?=[0-9])")
_DASHES = "\u2010\u2011\u2012\u2013\u2014\u2212"
_QUOTES = "'\"`\u2018\u2019\u201a\u201c\u201d\u201e«»"
#: What each sign counts as, in looking for ids that are alike.
_SIGNS = dict.fromkeys(_DASHES, "-") | dict.fromkeys(f"{_QUOTES}*[]() ", "")
_SCIENTIFIC = re.compile(r"^\d(?:[.,]\d+e\+?\d\d?|e\+[1-9]\d)$", re.IGNORECASE | re.MULTILINE)
_LONG = re.compile(rf"^\d{{{SPREADSHEET_DIGITS + 1},}}(?:\.0)?$", re.MULTILINE)


def is_placeholder(label: str) -> bool:
    """Tell whether this stands for a missing id or number."""
    return label.casefold() in PLACEHOLDERS


def placeholders_in(labels: Iterable[str], *, categories: bool = False) -> list[str]:
    """Return the labels that stand for none. Among `categories`, words such as NA are labels."""
    blanks = _EMPTY if categories else PLACEHOLDERS
    return [label for label in labels if label.casefold() in blanks]


def cell_label(cell: object) -> str:
    """Return a cell as text. A whole float is a code, unless it is too large to be exact."""
    is_code = isinstance(cell, float) and cell.is_integer() and abs(cell) <= EXACT_FLOATS
    return f"{cell:.0f}" if is_code else str(cell)


def as_ids(cells: Iterable[object]) -> list[str]:
    """Return cells as ids to match; empty text for a blank one."""
    text = list(map(cell_label, cells))
    distinct = list(dict.fromkeys(text))
    spelling = {
        label: "" if is_placeholder(tidy) else code(tidy)
        for label, tidy in zip(distinct, tidied(distinct), strict=True)
    }
    return list(map(spelling.__getitem__, text))


def match_ids(labels: Iterable[str], known: Iterable[str]) -> list[str]:
    """Spell ids as `match_labels` does, and restore leading zeros, with a warning.

    An id is left alone if either side has two that differ only in their zeros.
    """
    known = dict.fromkeys(known)
    spelt = match_labels(labels, known)
    distinct = dict.fromkeys(spelt)
    if not re.search("[0-9]", "".join(x for x in distinct if x not in known)):
        return spelt
    ours, theirs = _by_unpadded(distinct), _by_unpadded(known)
    restored, unclear = {}, []
    for key, group in ours.items():
        if key in theirs and any(label not in known for label in group):
            if len(group) == len(theirs[key]) == 1:
                restored[group[0]] = theirs[key][0]
            else:
                unclear.append(list(dict.fromkeys(group + theirs[key])))
    if restored:
        pairs = listing([f"{label!r} is taken for {other!r}" for label, other in restored.items()])
        remedy = "Write them alike; or, if they are different, rename one."
        warn([DataWarning(f"{pairs}: these ids differ only by leading zeros. {remedy}")])
    if unclear:
        warn([DataWarning(_kept_apart("The two sides have", unclear))])
    return [restored.get(label, label) for label in spelt]


def _by_unpadded(ids: Collection[str]) -> dict[str, list[str]]:
    text = "\n".join(tidied(list(ids))).casefold() + "\n"
    groups = defaultdict(list)
    keys = _PADDING.sub("", text.replace(".0\n", "\n")).split("\n")
    for key, label in zip(keys, ids, strict=False):  # the last key is empty
        groups[key].append(label)
    return groups


def _kept_apart(subject: str, groups: Iterable[Sequence[str]]) -> str:
    alike = listing([" and ".join(map(repr, group)) for group in groups])
    return f"{subject} {alike}, which count as different. Spell them alike if they are the same."


def lookalike_warnings(place: str, ids: Sequence[str]) -> list[str]:
    """Name the distinct, tidy ids that differ only in case, spaces, leading zeros or signs."""
    text = normalize("NFKC", "\n".join(ids) + "\n").casefold().replace(".\n", "\n")
    text = _PADDING.sub("", text)
    for sign, plain in _SIGNS.items():
        text = text.replace(sign, plain)
    keys = text.split("\n")[:-1]
    if len(set(keys)) == len(keys):
        return []
    groups = defaultdict(list)
    for key, label in zip(keys, ids, strict=True):
        groups[key].append(label)
    return [_kept_apart(f"{place} has", (group for group in groups.values() if len(group) > 1))]


def rounding_warnings(place: str, ids: Iterable[str]) -> list[str]:
    """Name the distinct ids that have lost digits, as numbers in a spreadsheet or as floats."""
    text = "\n".join(ids)
    long = _LONG.findall(text)
    rounded = _SCIENTIFIC.findall(text)
    rounded += [x for x in long if x.endswith(".0") and float(x) > EXACT_FLOATS]
    zeroed = [x for x in long if not x[SPREADSHEET_DIGITS:].strip("0.")]
    if 2 * len(zeroed) > len(long):  # by chance, a tenth of them at most would end so
        rounded += zeroed
    if not rounded:
        return []
    return [
        f"{place} has {listing(list(map(repr, dict.fromkeys(rounded))))}: ids that a spreadsheet "
        "or a float seems to have rounded, so different ones may count as one. Export them again, "
        "as text."
    ]


def near_names(names: Sequence[str], others: Sequence[str]) -> list[tuple[str, str]]:
    """Pair some of the names with the one among `others` that each is most like, if one is."""
    folded = {other.casefold(): other for other in others[:MOST_COMPARED]}
    pairs = []
    for name in names[:10]:  # as many as a message lists
        key = name.casefold()
        longer = [x for x in folded if x.startswith(f"{key} ") or key.startswith(f"{x} ")]
        if near := longer or get_close_matches(key, list(folded), 1, NEAR):
            pairs.append((name, folded[near[0]]))
    return pairs
