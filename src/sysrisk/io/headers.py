"""What a column's header says: which field it holds, and in what unit."""

import re
from dataclasses import dataclass

ALIASES = {
    "name": "bank, bank name, institution, institution name, entity, counterparty, company, firm",
    "ead": "exposure, exposure at default, liabilities, total liabilities",
    "pd": "edf, probability of default, default probability, 1y pd, pd 1y",
    "lgd": "loss given default",
    "loading": "factor loading",
    "factor": "risk factor, systematic factor",
    "total_assets": "assets",
    "capital": "total capital",
    "rwa": "rwas, risk weighted assets, total rwa",
    "capital_requirement": "capital requirements, required capital",
    "interbank_assets": "interbank loans, interbank claims, loans to banks, due from banks",
    "interbank_liabilities": "interbank debt, interbank deposits, deposits by banks, due to banks",
    "lender": "creditor, from, source",
    "borrower": "debtor, to, target",
    "amount": "value, loan, weight, discount factor",
    "minimum_capital": "minimum required capital, mrc, mcr",
    "insured_deposits": "covered deposits",
    "rating": "credit rating, grade",
    "spread": "credit spread, cds, cds spread",
    "date": "dates, month, period, year, as of, as of date, reporting date",
    "loss": "cost, estimated loss",
}
_SCALES = {
    "thousands": "k, 000, 000s, th, thousand, thousands, tsd",
    "millions": "m, mm, mn, mln, mio, million, millions",
    "billions": "b, bn, bln, mrd, billion, billions",
    "%": "%, pct, percent, percentage",
    "bp": "bp, bps, basis",
}
_UNITS = {word: unit for unit, words in _SCALES.items() for word in words.split(", ")}
_TRAILING = {*_UNITS, "in", "points", "eur", "usd", "gbp", "chf", "jpy"} - {"b", "k"}


def squeeze(text: str) -> str:
    """Reduce a label to what matters in comparing it: letters and digits, in lower case."""
    return re.sub(r"[\W_]", "", text.casefold())


_FIELDS = {
    squeeze(spelling): field
    for field, spellings in ALIASES.items()
    for spelling in [field, *spellings.split(", ")]
}


@dataclass(frozen=True)
class Header:
    """A header without its unit (`key`), and the unit: "%", "bp", a scale of money, or ""."""

    text: str
    key: str
    unit: str

    @classmethod
    def of(cls, cell: object) -> "Header":
        text = "" if cell is None else " ".join(str(cell).split())
        name, *aside = re.split(r"[(\[]", text.casefold(), maxsplit=1)
        words, extra = (re.findall(r"[^\W_]+|%", part) for part in (name, "".join(aside)))
        while len(words) > 1 and words[-1] in _TRAILING:
            extra.append(words.pop())
        unit = next((_UNITS[word] for word in extra if word in _UNITS), "")
        return cls(text, squeeze("".join(words)), unit)

    @property
    def field(self) -> str | None:
        """The field that this header is a known spelling of."""
        return _FIELDS.get(self.key)
