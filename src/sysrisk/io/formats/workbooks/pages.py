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


def as_shown(value: float, number_format: str) -> float:
    """Return a `Percentage` if the format shows the number as a rate."""
    exponent = _rate_of(number_format)
    return value if exponent is None else Percentage(Decimal(str(value)).scaleb(exponent))


@lru_cache(maxsize=256)
def _rate_of(number_format: str) -> int | None:
    """Return the power of ten that makes a fraction of the stored number, if it is a rate."""
    if "%" in _LITERAL.sub("", number_format):
        return 0  # the spreadsheet multiplies by 100 for show
    label = "".join(a + b for a, b in _LITERAL.findall(number_format.partition(";")[0]))
    unit = pure_unit(label)
    return unit.exponent if unit and unit.is_rate else None
