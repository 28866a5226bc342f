"""Numbers as people write them: 1 234,5 or $1,234.50 or 0.32%."""

import re

from sysrisk.model.arguments.identifiers import is_placeholder

CURRENCY = re.compile(r"(?:US|A|C|HK|R)?[$€£¥₹₩₽]|(?<![A-Z])(?:EUR|USD|GBP|CHF|JPY|DKK|SEK|NOK)")
UNIT = re.compile(r"\s*(%|bps?)$", re.IGNORECASE)
EXPONENTS = {"%": -2, "bp": -4}
_SHAPE = str.maketrans("012345678", "999999999")
_GROUPED = {
    mark: re.compile(
        rf"([+-]?)(\d*|[1-9]\d{{0,2}}(?:[{other} '\u2019\xa0\u202f\u2009]\d{{3}})+"
        rf"|[1-9]\d?(?:[{other}]\d\d)+[{other}]\d{{3}})"  # lakhs and crores
        rf"(?:[{mark}](\d*))?(?:[eE]([+-]?\d{{1,4}}))?"
    )
    for mark, other in (".,", ",.")
}


def is_blank(cell: object) -> bool:
    """Tell whether a cell is empty, or says that its value is missing."""
    return isinstance(cell, str) and is_placeholder(cell)


def decimal_marks(text: str) -> set[str]:
    """Return the decimal marks that lines of numbers prove; "1,234" alone proves neither."""
    marks = {x for x in ".," if f"0{x}" in text and re.search(rf"0(?<![\d.,]0)[{x}]\d", text)}
    for shape in set(text.translate(_SHAPE).split("\n")):
        match = re.fullmatch(r"[^9.,]*([9.,]*9)(e[+-]?9+)?[^9.,]*", shape.lower().replace(" ", ""))
        if not match or not (separators := match[1].replace("9", "")):
            continue
        last = separators[-1]
        if separators.count(last) > 1:
            if re.search(r"[.,]999$", match[1]):
                marks.add("," if last == "." else ".")
        elif len(separators) > 1 or match[2] or not re.fullmatch(r"9{1,3}[.,]999", match[1]):
            marks.add(last)
    return marks


def split_unit(text: str) -> tuple[str, str]:
    """Split "12 bp" into "12" and "bp"; the unit is "%", "bp" or empty."""
    match = UNIT.search(text)
    return (text[: match.start()], match[1].lower()[:2]) if match else (text, "")


def parse(text: str, mark: str, exponent: int = 0) -> float | None:
    """Return the number times 10**exponent, rounded once, or None if it is no number."""
    text = CURRENCY.sub("", text).replace("\u2212", "-").strip()
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1].strip()
    match = _GROUPED[mark].fullmatch(re.sub(r"^([+-])\s+", r"\1", text))
    if not match or not (match[2] or match[3]):
        return None
    whole = re.sub(r"\D", "", match[2])
    return float(f"{match[1]}{whole or 0}.{match[3] or 0}e{int(match[4] or 0) + exponent}")
