"""How much a header that is no known spelling looks like a field."""

import re
from difflib import SequenceMatcher
from functools import cache, lru_cache
from typing import NamedTuple
from unicodedata import combining, normalize

from sysrisk.io.cells.headers import QUALIFIERS, Header, squeeze
from sysrisk.io.cells.vocabulary import NEUTRAL, TERMS
from sysrisk.model.arguments.phrases import CURRENCIES, SCALES, is_year
from sysrisk.model.fields import FIELDS

# Scores lie between 0 and 1. A likely header falls short of `LIKELY` by one strange word, and a
# hint falls short of `POSSIBLE` by two.
PHRASE, HINT, STRANGE_WORD, NEXT_PHRASE = 0.9, 0.6, 0.17, 0.01
LIKELY, POSSIBLE = 0.78, 0.4
MISSPELT = 0.82  # difflib's ratio, which one wrong letter in six just reaches
SHORTEST_PART = 2  # of words written as one, as in CUSTNO

_TERMS = {word: line.split()[0] for line in TERMS.strip().splitlines() for word in line.split()}
_NEUTRAL = {*NEUTRAL.split(), *QUALIFIERS, *CURRENCIES, *SCALES, "pct", "percent", "bp", "bps"}
_KNOWN = {*_TERMS, *_NEUTRAL, *FIELDS}


class Likeness(NamedTuple):
    """A score, and its reason."""

    score: float = 0.0
    reason: str = ""


@lru_cache(maxsize=4096)
def words_of(text: str) -> tuple[str, ...]:
    """Split a header at signs and capitals, and between known words that are written as one."""
    plain = "".join(x for x in normalize("NFKD", text) if not combining(x))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", plain).casefold()
    spaced = re.sub(r"off\W?_?(balance\W?_?sheet|blnc\W?_?sht|balance|bal)", "offbalance", spaced)
    words = re.findall(r"[^\W_]+", spaced)
    return tuple(part for word in words for part in _parts(word) or (word,))


@lru_cache(maxsize=4096)
def _parts(word: str) -> tuple[str, ...]:
    """Return the known words that make up a word; nothing if they do not."""
    if word in _KNOWN:
        return (word,)
    for cut in range(len(word) - SHORTEST_PART, SHORTEST_PART - 1, -1):
        if word[:cut] in _KNOWN and (rest := _parts(word[cut:])):
            return (word[:cut], *rest)
    return ()


def terms_of(text: str) -> set[str]:
    """Return a header's words, each as the term that it abbreviates or translates."""
    return {_TERMS.get(word, word) for word in words_of(text)}


@cache
def _phrases(field: str) -> list[tuple[float, str, set[str]]]:
    row = FIELDS[field]
    sure, _, hints = row.phrases.partition("; ")
    listed = [(PHRASE, x) for x in sure.split(", ")] + [(HINT, x) for x in hints.split(", ")]
    scored = [(score - NEXT_PHRASE * rank, x) for rank, (score, x) in enumerate(listed) if x]
    taken = [terms_of(x) for each in FIELDS.values() for x in re.split("[,;] ", each.phrases)]
    spellings = [x for x in (*row.names, *row.spellings.split(", ")) if x]
    scored += [(LIKELY, x) for x in spellings if terms_of(x) not in taken]
    return [(score, text, terms_of(text)) for score, text in scored]


def likeness(header: Header, field: str) -> Likeness:
    """Rate a header as one of a field. A term that its phrase lacks rules it out."""
    if not header.words:
        return Likeness()
    words, terms, best = words_of(header.text), terms_of(header.text), Likeness()
    for score, text, phrase in _phrases(field):
        if not phrase <= terms:
            continue
        others = [x for x in words if _TERMS.get(x, x) not in phrase and not is_year(x)]
        strange = [x for x in others if _NEUTRAL.isdisjoint((x, _TERMS.get(x)))]
        if not any(x in _TERMS or x in FIELDS for x in strange):
            verb = "reads as" if score > HINT and not strange else "hints at"
            rated = Likeness(score - STRANGE_WORD * len(strange), f"the header {verb} '{text}'")
            best = max(best, rated)
    if best.score < LIKELY and not _KNOWN.issuperset(words):
        for spelling in (*FIELDS[field].names, *FIELDS[field].spellings.split(", ")):
            if _is_misspelt(header.key, squeeze(spelling)):
                return Likeness(LIKELY, f"the header is nearly '{spelling}'")
    return best


def _is_misspelt(key: str, spelling: str) -> bool:
    if len(spelling) < 3 or key[:1] != spelling[0] or abs(len(key) - len(spelling)) > 1:
        return False
    if re.sub(r"\D", "", key) != re.sub(r"\D", "", spelling):  # another horizon, or another tier
        return False
    is_close = len(spelling) > 4 and SequenceMatcher(None, key, spelling).ratio() >= MISSPELT
    return is_close or sorted(key) == sorted(spelling)
