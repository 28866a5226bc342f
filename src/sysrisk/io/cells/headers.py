"""What a column's header says: which field it holds, in what unit, and what else."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache
from unicodedata import normalize

from sysrisk.io.cells.timing import is_time_unit, period_in, without_period, without_time_unit
from sysrisk.model.arguments.phrases import (
    Phrase,
    combined,
    is_year,
    pure_unit,
    read_phrase,
    tokens,
)
from sysrisk.model.arguments.units import Unit
from sysrisk.model.fields import FIELDS, names_of

#: Words that say how a figure was arrived at. They leave a column the field that it is.
QUALIFIERS = frozenset(
    """actual adjusted annual annualised annualized applied assumed average avg bank base baseline
    basis best book calibrated consolidated current cycle data downturn end estimate estimated
    final fitted group horizon in input internal irb latest mean mid model new one point pit
    q1 q2 q3 q4 regulatory reported senior the through time ttc used value year 1y 12m 5y""".split()  # noqa: SIM905
)
_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]?")


def squeeze(text: str) -> str:
    """Reduce a label to what matters in comparing it: letters, digits and %, in lower case."""
    return re.sub(r"[^\w%]|_", "", normalize("NFC", text).casefold())


_FIELDS = {
    squeeze(spelling): row.name
    for row in FIELDS.values()
    for spelling in [*row.names, *row.spellings.split(", ")]
    if spelling
}


#: The headers of a maturity without their unit, the surest first.
_MATURITIES = ["maturity", *map(without_time_unit, FIELDS["maturity"].spellings.split(", "))]
_OVER_A_PERIOD = ("pd", "revenue")


def stand_in_keys(field: str) -> list[str]:
    """Return the headers that serve for a field which must be there and is not, the best first."""
    return [squeeze(text) for text in FIELDS[field].stand_ins.split(", ") if text]


def field_of(text: str) -> str | None:
    """Return the field that this is a known spelling of."""
    return _FIELDS.get(squeeze(text))


@dataclass(frozen=True)
class Header:
    """A header, taken apart.

    Attributes
    ----------
    words : tuple of str
        What names the column: the words before any bracket, less the unit.
    remarks : tuple of str
        The words in and after brackets that are no unit.
    letter : str
        The lone letter that the scale rests on, if it does.
    unclear : bool
        It names several units, or one that may be a name.
    """

    text: str
    words: tuple[str, ...] = ()
    unit: Unit = Unit()  # noqa: RUF009
    remarks: tuple[str, ...] = ()
    letter: str = ""
    unclear: bool = False

    @classmethod
    def of(cls, cell: object) -> "Header":
        """Read the header of a field."""
        return _parsed("" if cell is None else " ".join(str(cell).split()))

    @classmethod
    def of_label(cls, cell: object) -> "Header":
        """Read a header that names a bank or factor: only a last bracket can hold its unit."""
        text = "" if cell is None else " ".join(str(cell).split())
        match = re.fullmatch(r"(.+?)\s*[(\[]([^()\[\]]{2,}|%)[)\]]", text)
        unit = pure_unit(match[2]) if match else None
        return cls(match[1], unit=unit) if match and unit else cls(text)

    def with_unit(self, unit: Unit | None) -> "Header":
        """Add a unit that a further row of the header states."""
        both = combined([self.unit, unit]) if unit else self.unit
        return replace(self, unit=both or self.unit, unclear=self.unclear or both is None)

    def above(self, cell: object, *, is_label: bool) -> "Header":
        """Add what the cell below says, in a header of several rows: a unit, or a time."""
        unit = pure_unit(cell) or Header.of_label(cell).unit
        is_period = self.field in _OVER_A_PERIOD and period_in(str(cell)) is not None
        is_time = is_time_unit(cell) and (self.field == "maturity" or not unit)
        if not is_label and (is_time or (is_period and not unit)):
            return Header.of(f"{self.text} ({str(cell).strip('()[] ')})").with_unit(self.unit)
        return self.with_unit(unit)

    @property
    def key(self) -> str:
        """The header without its unit and remarks."""
        return squeeze("".join(self.words))

    @property
    def field(self) -> str | None:
        """The field that this header is a known spelling of."""
        return _FIELDS.get(self.key) or ("maturity" if _maturity_rank(self.text) else None)

    def rank(self, field: str) -> int:
        """Order rivals for a field by what they say of time; the lowest is the best.

        The time that is left beats the whole term, and one year beats other periods.
        """
        if field == "maturity":
            return _maturity_rank(self.text) or _maturity_rank(" ".join(self.words)) or len(_FIELDS)
        return int(field in _OVER_A_PERIOD and period_in(self.text) not in (None, 1))

    def qualifies(self, field: str) -> bool:
        """Tell whether this spells the field with qualifiers round it, as "LGD downturn" does."""
        words = without_period(self.words) if field in _OVER_A_PERIOD else self.words
        return any(
            _FIELDS.get("".join(words[start:end])) == field
            and all(_is_qualifier(word) for word in words[:start] + words[end:])
            for start in range(len(words))
            for end in range(start + 1, len(words) + 1)
        )

    def mentions(self, field: str) -> bool:
        """Tell whether the field's own name is among the words."""
        words = f" {' '.join(self.words)} "
        return any(f" {name.replace('_', ' ')} " in words for name in names_of(field))

    @property
    def is_ratio(self) -> bool:
        """Whether the wording alone shows a ratio, as in "capital ratio" or "capital / RWA"."""
        ends = [self.words[-1:], *((remark,) for remark in self.remarks)]
        return ("ratio",) in ends or bool(self.divisor)

    @property
    def divisor(self) -> str:
        """The field after a slash, if there is one."""
        after = " ".join(self.words).partition(" / ")[2]
        return after if field_of(after) in ("total_assets", "rwa", "ead") else ""


@lru_cache(maxsize=4096)
def _maturity_rank(text: str) -> int:
    """Return the place, from 1, of a header among those of a maturity; 0 if it is none of them."""
    name = without_time_unit(text)
    if name in ("remaining", "left") and name != squeeze(text):  # "months remaining"
        name = "remainingterm"
    return _MATURITIES.index(name) + 1 if name in _MATURITIES else 0


def _is_qualifier(word: str) -> bool:
    return word in QUALIFIERS or is_year(word.removeprefix("fy").removeprefix("ye"))


@lru_cache(maxsize=4096)
def _parsed(text: str) -> Header:
    # Split at the brackets: the even parts stand outside them.
    parts = [(part, place % 2 == 1) for place, part in enumerate(_BRACKETS.split(text))]
    words: list[str] = []
    units: list[Phrase] = []
    letters: list[Phrase] = []
    remarks, unclear = [], False
    for part, bracketed in parts:
        names = not (bracketed or words)
        pieces = [part] if names else re.split(r"[;:]|,(?!\d{3})", part)
        for piece in pieces:
            phrase = read_phrase(tokens(piece, _FIELDS.__contains__), aside=not names)
            (letters if phrase.letter else units).append(phrase)
            if names:
                words = phrase.rest
            elif phrase.rest:
                remarks.append(" ".join(phrase.rest) if phrase.units else piece.strip())
                unclear |= bool(re.search(r"\bBP\b", piece)) and not all(map(is_year, phrase.rest))
    stated = [unit for phrase in units for unit in phrase.units]
    # A lone letter yields to any other scale, as in "Capital (EUR m) (B)".
    letter = (
        ""
        if any(unit.exponent is not None for unit in stated) or not letters
        else letters[0].letter
    )
    stated += [x for phrase in letters for x in phrase.units if letter or x.exponent is None]
    unit = combined(stated)
    words = words or tokens(text)
    return Header(
        text, tuple(words), unit or Unit(), tuple(remarks), letter, unclear or unit is None
    )
