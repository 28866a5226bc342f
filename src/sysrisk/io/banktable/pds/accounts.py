"""The amounts of a bank's accounts from which a failure model makes its ratios."""

from collections.abc import Iterable, Sequence

from sysrisk.errors import InputError
from sysrisk.io.banktable.rows import BankTable
from sysrisk.io.tables.columns import ColumnFinder
from sysrisk.io.tables.kinds.income import yearly_factor
from sysrisk.model.fields import BANK_FIELDS, MONEY, present_name


def account_columns(finder: ColumnFinder, keys: Sequence[str]) -> dict[str, int]:
    """Return the column of each key, which is a field of money or any header."""
    columns = {}
    for key in keys:
        field = present_name(key)
        if field not in BANK_FIELDS:
            columns[key] = finder.by_header(key)
        elif field in MONEY:
            columns[key] = finder.need(field, " for the failure model")
        else:
            raise InputError(f"A failure model's ratios are of amounts of money; {key} is none.")
    return columns


def take_accounts(banks: BankTable, keys: Sequence[str], optional: Iterable[str] = ()) -> None:
    """Read amounts into `banks.values`, in the unit of the first, and with a whole year's income.

    It takes the place of `BankTable.take`, so the `optional` fields are read with them.
    """
    columns = account_columns(banks, keys)
    banks.take_columns(columns, optional)
    for key, column in columns.items():
        banks.values[key] = banks.values[key] * yearly_factor(banks, column, key)
