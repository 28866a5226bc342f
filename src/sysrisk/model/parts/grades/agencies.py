"""Long-term ratings as S&P, Fitch, Moody's and DBRS print them."""

import re
from collections.abc import Sequence

from sysrisk._notes import stand_in
from sysrisk.errors import listing

SCALE = tuple("AAA AA+ AA AA- A+ A A- BBB+ BBB BBB- BB+ BB BB- B+ B B- CCC".split())  # noqa: SIM905
DEFAULT, UNRATED = "D", "NR"
#: Every grade that `grade` returns for a rated bank, best first.
GRADES = (*SCALE[:-1], "CCC+", "CCC", "CCC-", "CC", "C", DEFAULT)
BY_AGENCY = stand_in("pd", "pd follows the rating, by García-Céspedes and Moreno's scale")

_MOODYS = {"AA": "AA", "A": "A", "BAA": "BBB", "BA": "BB", "B": "B", "CAA": "CCC"}
_SPELLINGS = (
    {label: label for label in GRADES}
    | {
        moodys + notch: letters + sign
        for moodys, letters in _MOODYS.items()
        for notch, sign in (("1", "+"), ("2", ""), ("3", "-"), ("", ""))
    }
    | {
        letters + notch: letters + sign
        for letters in _MOODYS.values()
        for notch, sign in (("H", "+"), ("HIGH", "+"), ("L", "-"), ("LOW", "-"))
    }
    | dict.fromkeys(("CCC/C", "CCC-C", "CCC/CC", "CAA-C"), "CCC")
    | dict.fromkeys(("CA", "CA-C", "CCHIGH", "CCLOW"), "CC")
    | dict.fromkeys(("SD", "RD", "DD", "DDD", "DEF", "DEFAULT", "DEFAULTED", "DEFAULTS"), DEFAULT)
    | dict.fromkeys(("", "NR", "WR", "WD", "N/A", "NA", "N/R", "NONE", "NAN", "<NA>"), UNRATED)
    | dict.fromkeys(("NOTRATED", "UNRATED", "NONRATED", "NORATING", "WITHDRAWN"), UNRATED)
    | dict.fromkeys(("RATINGWITHDRAWN", "NR/WR", "WR/NR"), UNRATED)
)
# Marks that leave the rating as it is: provisional, on watch, an outlook, unsolicited and the like.
_VIEW = r"(?:NEG(?:ATIVE)?|POS(?:ITIVE)?|STA(?:B|BLE)?|DEV(?:ELOPING)?|EVO(?:LVING)?)"
_PREFIX = re.compile(r"^\((?:P|EXP)\)")
_MARKS = re.compile(
    rf"(?:[/(,;]*(?:\*[+-]?|(?:OUTLOOK|(?:CREDIT|RATING)?WATCH):?{_VIEW}?|{_VIEW}|RW[NPE]|CW[NPD]"
    r"|RUR|EXP|PRELIM|SF|PI|CR|HYB|U|E)\)?)+(?:/(?:A-1\+?|A-[23]|[BC]|P-[123]|F[123]\+?))?$"
)


def grade(rating: object) -> str | None:
    """Return a rating in S&P's letters, "D" for a default and "NR" for none; None if unknown.

    Examples
    --------
    >>> [grade(x) for x in ("A- *-", "(P)A1", "AA (low)", "BBB+u", "Baa", "RD", "A-1")]
    ['A-', 'A+', 'AA-', 'BBB+', 'BBB', 'D', None]
    """
    text = re.sub(r"[\s._]", "", re.sub("[−–‑]", "-", str(rating).upper()))  # noqa: RUF001
    text = re.sub(r"\((H|L|HIGH|LOW)\)", r"\1", _PREFIX.sub("", text))
    if text in _SPELLINGS:
        return _SPELLINGS[text]
    bare = _MARKS.sub("", text)
    return _SPELLINGS.get(bare) if bare else None


def own_scale_warning(labels: Sequence[str], names: Sequence[str], remedy: str) -> str:
    """Return a warning if grades that pass for an agency's look like a bank's own; else "".

    On an agency's scale, BBB and BB lie between A and B, and CCC between B and C. A book that has
    several single letters and nothing between them is more likely graded A, B, C, D.
    """
    rated = sorted(label for label in set(labels) if grade(label) != UNRATED)
    lettered = [label for label in rated if re.fullmatch(r"(?i)\s*[A-D]\s*[-+123]?\s*", label)]
    if any(grade(label) != DEFAULT for label in set(rated) - set(lettered)):
        return ""
    if len({label.strip()[0].upper() for label in lettered}) < 2:
        return ""
    defaults = {label for label in lettered if grade(label) == DEFAULT}
    failed = [name for name, label in zip(names, labels, strict=True) if label in defaults]
    effect = f", which puts {listing(failed)} in default, with a PD of 1" if failed else ""
    return (
        f"The grades {listing(lettered)} are read as a rating agency's{effect}. Whose scale is it? "
        f"If it is your own, pass {remedy}."
    )
