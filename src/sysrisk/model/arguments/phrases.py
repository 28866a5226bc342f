"""Find the unit in a phrase, however it is glued or spelt: "EURm", "th USD", "in per cent"."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from unicodedata import normalize

from sysrisk.model.arguments.units import Unit


def _words(text: str, value: int) -> dict[str, int]:
    return dict.fromkeys(text.split(), value)


# These are a scale wherever they stand.
PLAIN_SCALES = (
    _words("thousand thousands tsd thsd tausend milliers 000s 1000s", 3)
    | _words("lakh lakhs", 5)
    | _words("million millions millionen millones milioni mio mln mlns mn", 6)
    | _words("crore crores", 7)
    | _words("billion billions bn bln mrd mld milliard milliards milliarden", 9)
    | _words("trillion trillions trn", 12)
)
# These also abbreviate other things, so they need a currency, an "in" or a place of their own.
SHORT_SCALES = (
    _words("k th ths thou thous 000 1000 1e3 10^3", 3)
    | _words("m mm mil mill 000000 1000000 1e6 10^6", 6)
    | _words("cr", 7)
    | _words("b bil bill md 1000000000 1e9 10^9", 9)
    | _words("tn", 12)
    | _words("ones units", 0)
)
SCALES = PLAIN_SCALES | SHORT_SCALES
RATES = {"%": -2, "‰": -3, "bp": -4} | _words("fraction fractions decimal decimals", 0)
_CODES = """eur usd gbp chf jpy cny cad aud nzd sek nok dkk pln czk huf ron bgn isk rub inr brl mxn
    zar krw hkd sgd twd idr myr thb sar aed ils clp try"""
CURRENCIES = (
    {word: word.upper() for word in _CODES.split()}
    | {"€": "EUR", "euro": "EUR", "euros": "EUR", "£": "GBP", "sterling": "GBP", "pounds": "GBP"}
    | {"$": "$", "dollar": "$", "dollars": "$", "¥": "¥", "yen": "JPY", "rmb": "CNY"}
    | {"₹": "INR", "rs": "INR", "₩": "KRW", "₽": "RUB"}
)
LINKS = {"in", "en", "of", "as", "a", "x", "/", "amounts", "amount", "figures", "values", "all"}

_SPELLINGS = (
    (r"\b(?:per[ -]?cent(?:age)?s?(?:[ -]points?)?|pct|prozent|pourcent|perc)\b", "%"),
    (
        r"\b(?:basis[ -]?(?:points?|pts?|punkte?n?)|points? de base|b\.p\.(?:s\b)?|bps?\b|bips\b)",
        "bp",
    ),
    (r"\bper[ -]?mille?\b|\bpromille\b", "‰"),
    (r"\bu\.?s\.? ?(?:\$|dollars?\b)", "usd"),
)
_ZEROS = re.compile(r"(?<![\d.,])(?:1|000)(?:[.,' ]000)+(?!\d)")
_TOKEN = re.compile(r"10\^\d+|\d+[.,]\d+|[^\W_]+|[%‰$€£¥₹₩₽/]")
_SCALE = "|".join(map(re.escape, sorted(SCALES, key=len, reverse=True)))
_CURRENCY = "|".join(word for word in CURRENCIES if word.isalpha() and word != "rs")
_GLUED = (
    re.compile(rf"()({_CURRENCY}|x|10{{0,2}})({_SCALE})"),
    re.compile(rf"()({_SCALE}|t)({_CURRENCY})"),
    re.compile(rf"(.+?)((?:eur|usd|gbp|chf|jpy))({_SCALE})"),
)
_ENDING = re.compile(rf"(.+?)(pct|percent|bps?|(?:{_CURRENCY})|bn|mn|mio|mln)")


@dataclass(frozen=True)
class Phrase:
    """The units that a phrase names, and its other words.

    `letter` is the scale's word if that is a lone letter, which may also be a label, as in "(B)".
    """

    units: list[Unit] = field(default_factory=list)
    rest: list[str] = field(default_factory=list)
    letter: str = ""


def is_year(word: str) -> bool:
    """Tell whether a word is a year."""
    return re.fullmatch(r"(?:19|20)\d\d", word) is not None


def tokens(text: str, is_field: Callable[[str], bool] = lambda _: False) -> list[str]:
    """Split a phrase into lower-case words, with each unit as a word of its own."""
    text = normalize("NFKC", text).replace("_", " ").replace("\u2019", "'")
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text).casefold()  # TotalAssetsEUR
    text = _ZEROS.sub(lambda zeros: re.sub(r"\D", "", zeros[0]), text)
    for spelling, word in _SPELLINGS:
        text = re.sub(spelling, f" {word} ", text)
    words: list[str] = []
    for word in _TOKEN.findall(text):
        glued = (
            None
            if word in SCALES
            else next(filter(None, (x.fullmatch(word) for x in _GLUED)), None)
        )
        ending = _ENDING.fullmatch(word)
        if glued:
            words += filter(None, glued.groups())
        elif (
            ending
            and not is_field("".join([*words, word]))
            and is_field("".join([*words, ending[1]]))
        ):
            words += [ending[1], *tokens(ending[2])]
        else:
            words.append(word)
    # TEUR and T€ are thousands; a T after the currency could be trillions, and stays a mere word.
    return [
        "k" if word == "t" and after in CURRENCIES else word
        for word, after in zip(words, [*words[1:], ""], strict=False)
    ]


def read_phrase(words: list[str], *, aside: bool) -> Phrase:
    """Take the units out of the words. An `aside` stood in brackets, or in a cell of its own."""
    known = (SCALES, RATES, CURRENCIES, LINKS, ("1", "10", "100"))
    pure = all(is_year(word) or any(word in each for each in known) for word in words)
    units, taken, letter = [], set(), ""
    for place, word in enumerate(words):
        before, after = ([*words, "", ""][place + step] for step in (-1, 1))
        if place in taken:
            continue
        # In "12 m" and "95%" the unit belongs to the number, and says nothing about the column.
        counted = (
            re.fullmatch(r"[\d.,]+", before) is not None
            and not is_year(before)
            and [*words, "", ""][place - 2] not in ("tier", "cet")
        )
        if word in CURRENCIES:
            units.append(Unit(currency=CURRENCIES[word]))
        elif word in RATES and not counted:
            linked = next((n for n in (1, 2) if words[place + n : place + n + 1] == ["of"]), 0)
            base = words[place + linked + 1 :] if linked else []
            units.append(Unit(RATES[word], is_rate=True, base=" ".join(base)))
            taken |= set(range(place, len(words))) if base else set()
        elif word in SCALES and counted and pure and before in ("1", "10", "100"):
            if not any(other in CURRENCIES for other in words):
                continue
            units.append(Unit(SCALES[word] + len(before) - 1))  # JPY 100 million
            taken.add(place - 1)
        elif word in SCALES and not counted:
            backed = before in (*CURRENCIES, "in", "en", "x") or after in (*CURRENCIES, "of")
            alone = pure if aside else place == len(words) - 1 and place > 0 and word != "b"
            if not (word in PLAIN_SCALES or backed or alone):
                continue
            units.append(Unit(SCALES[word]))
            letter = word if len(word) == 1 and not backed else letter
        else:
            continue
        taken.add(place)
    for place in sorted(taken, reverse=True):  # "in" and "as a" go with the unit that they lead to
        while place > 0 and words[place - 1] in ("in", "en", "of", "as", "a", "x"):
            place -= 1
            taken.add(place)
    rest = [word for place, word in enumerate(words) if place not in taken]
    return Phrase(units, [word for word in rest if not (pure and units and word in LINKS)], letter)


def combined(units: list[Unit]) -> Unit | None:
    """Join a currency and a scale; None if the units contradict each other."""
    scales = list(dict.fromkeys(replace(x, currency="") for x in units if x.exponent is not None))
    scales = [
        x for x in scales if x.base or not any(y.base and y.exponent == x.exponent for y in scales)
    ]
    currencies = sorted((unit.currency for unit in units if unit.currency), key=len)
    currency = Unit(currency=currencies[-1] if currencies else "")
    if len(scales) > 1 or any(currency.clashes(Unit(currency=other)) for other in currencies):
        return None
    if scales and scales[0].is_rate:
        return scales[0]  # the currency of a spread is no part of its unit
    return Unit(scales[0].exponent if scales else None, currency.currency)


def pure_unit(text: object) -> Unit | None:
    """Return the unit, if the text is nothing else."""
    if not isinstance(text, str) or len(text) > 60:
        return None
    phrase = read_phrase(tokens(text), aside=True)
    return combined(phrase.units) if phrase.units and all(map(is_year, phrase.rest)) else None
