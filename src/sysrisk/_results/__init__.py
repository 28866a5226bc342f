"""What all results share. A result declares what it holds, and every view follows from that."""

from sysrisk._results.amounts import Amounts
from sysrisk._results.base import Listing, Tabular, common_scale
from sysrisk._results.charts import NOISE, Chart
from sysrisk._results.numbers import (
    Column,
    effective_number,
    figures,
    herfindahl,
    percentages,
    plain,
    shares,
    with_error,
)
from sysrisk._results.scale import Scale
from sysrisk._results.tables import ResultTable
from sysrisk._results.words import Words

__all__ = [
    "NOISE",
    "Amounts",
    "Chart",
    "Column",
    "Listing",
    "ResultTable",
    "Scale",
    "Tabular",
    "Words",
    "common_scale",
    "effective_number",
    "figures",
    "herfindahl",
    "percentages",
    "plain",
    "shares",
    "with_error",
]
