"""What the readers of workbooks share."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import lru_cache

from sysrisk.io.formats.sources import Percentage, Row
from sysrisk.model.arguments.dates import EPOCH
from sysrisk.model.arguments.phrases import pure_unit
from sysrisk.model.arguments.units import Unit

MAC_EPOCH = date(1904, 1, 1)
# In a number format: text in quotes, an escaped sign, padding (_x, *x), and a colour or locale.
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|[_*].|\[[^\]]*\]')


@dataclass(frozen=True, eq=False)
class Page:
    """A sheet, whose rows are read on demand."""

    title: str
    hidden: bool
    rows: Callable[[], Iterator[Row]]
    hidden_rows: Callable[[], Iterable[int]]
    epoch: date = EPOCH


@dataclass(frozen=True)
class MoneyFormat:
    """A number format: the unit that it prints, and the digits that its last commas hide."""

    code: str = ""
    unit: Unit = Unit()  # noqa: RUF009
    hidden_digits: int = 0

    def stored_exponent(self, in_header: int | None) -> int | None:
        """Return the scale of the stored number, if the format or the header has that shown."""
        shown = in_header if self.unit.exponent is None else self.unit.exponent
        return None if shown is None else shown - self.hidden_digits


class ShownMoney(float):
    """A stored number whose `format` shows a currency or a scale."""

    format: MoneyFormat


def as_shown(value: float, number_format: str) -> float:
    """Return a `Percentage` or `ShownMoney` if the format shows the number as such."""
    exponent = _rate_of(number_format)
    if exponent is not None:
        return Percentage(Decimal(str(value)).scaleb(exponent))
    if (money := _money_of(number_format)) is None:
        return value
    shown = ShownMoney(value)
    shown.format = money
    return shown


@lru_cache(maxsize=256)
def _money_of(number_format: str) -> MoneyFormat | None:
    positive = number_format.partition(";")[0]
    bare = _LITERAL.sub("", positive)
    commas = re.search(r"[0#?](,+)(?![,0#?])", bare)
    label = "".join(a + b for a, b in _LITERAL.findall(positive))
    signs = re.findall(r"\[\$([^\]-]+)", positive) + re.findall(r"[$€£¥₹₩₽]", bare)
    unit = pure_unit(" ".join([*signs, label]).strip()) or Unit(currency="".join(signs[:1]))
    if not (unit or commas):
        return None
    return MoneyFormat(number_format, unit, 3 * len(commas[1]) if commas else 0)


@lru_cache(maxsize=256)
def _rate_of(number_format: str) -> int | None:
    """Return the power of ten that makes a fraction of the stored number, if it is a rate."""
    if "%" in _LITERAL.sub("", number_format):
        return 0  # the spreadsheet multiplies by 100 for show
    label = "".join(a + b for a, b in _LITERAL.findall(number_format.partition(";")[0]))
    unit = pure_unit(label)
    return unit.exponent if unit and unit.is_rate else None
