"""The FDIC's BankFind exports of call report data, under its own field names."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sysrisk._types import Floats
from sysrisk.io.publishers.common import (
    REPOS,
    USD_THOUSANDS,
    distinct_names,
    first_known,
    published,
    yearly_income,
)
from sysrisk.io.tables.dates import read_dates
from sysrisk.io.tables.table import Table
from sysrisk.io.tables.values import Fields
from sysrisk.model.arguments.labelled import code
from sysrisk.model.arguments.units import Unit

# Each in order of preference.
NAMES, STATES, DATES = ("NAMEFULL", "NAME"), ("STALP",), ("REPDTE", "RISDATE")
TIER_1, EQUITY, RWA = ("RBCT1J", "RBCT1"), ("EQTOT", "EQ"), ("RWAJT", "RWAJ")
ACCOUNTS = {"equity": "EQ", "noncurrent_loans": "NCLNLS", "net_income": "NETINC"}
OWN_CODES = {*TIER_1, *EQUITY, *RWA, "RBC", "RBCRWAJ", "RBC1RWAJ", "CERT", "REPDTE"}


def recognises(table: Table) -> bool:
    """Tell an export by its field ASSET beside two others of the FDIC's."""
    codes = {header.text.upper() for header in table.headers}
    return "ASSET" in codes and len(codes & OWN_CODES) > 1


def read(table: Table) -> Table:
    """Add the fields of a plain file to an export's own columns."""
    fields, nothing = Fields(table), np.full(len(table.rows), np.nan)
    fields.warnings = []  # the table keeps its own
    place = {header.text.upper(): index for index, header in enumerate(table.headers)}

    def text(codes: Sequence[str]) -> list[str]:
        present = [fields.text(place[x], gaps=True) for x in codes if x in place]
        return [
            next(filter(None, row), "") for row in zip(*present, [""] * len(nothing), strict=True)
        ]

    def number(*codes: str) -> Floats:
        present = (fields.numbers(place[x], Unit(), gaps=True) for x in codes if x in place)
        return first_known(*present, nothing)

    def positive(values: Floats) -> Floats:
        return np.where(values > 0, values, np.nan)

    tier1, equity = number(*TIER_1), number(*EQUITY)
    total = first_known(number("RBC"), tier1 + np.nan_to_num(number("RBCT2")))
    has_total = not np.isnan(total).all()
    capital = total if has_total else equity
    # A ratio of 0 means that none was reported, and one of the other sign than capital is a slip.
    with np.errstate(divide="ignore", invalid="ignore"):
        implied = [
            positive(100 * numerator / np.where(number(ratio) != 0, number(ratio), np.nan))
            for numerator, ratio in ((capital, "RBCRWAJ"), (tier1, "RBC1RWAJ"))
        ]
    stated = positive(number(*RWA))
    rwa = first_known(stated, *implied)

    column = next((place[x] for x in DATES if x in place), None)
    dates = [""] * len(rwa) if column is None else read_dates(fields, column).astype(str).tolist()
    ids, names = list(map(code, text(["CERT"]))), text(NAMES)
    plain: dict[str, Any] = {"name": distinct_names(ids, names, dates) if all(ids) else names}
    plain |= {"date": dates, "state": text(STATES), "total_assets": number("ASSET")}
    plain |= {"capital": capital, "rwa": rwa, "deposits": number("DEP")}
    plain["insured_deposits"] = first_known(
        number("DEPINS"), number("DEP") * number("ESTINS") / 100
    )
    for side, mnemonic in (("interbank_assets", "FREPO"), ("interbank_liabilities", "FREPP")):
        amounts = number(mnemonic)
        plain[side] = np.where(amounts < 0, np.nan, amounts)  # a reporting error, so not known
    fields.finish()
    # Few commands use these, so a bad cell in them refuses nothing here, and counts as blank.
    plain["equity"] = number("EQ", "EQTOT")  # without minority interests, as the FFIEC's is
    plain["noncurrent_loans"] = number("NCLNLS")
    plain["net_income"], of_income = yearly_income(number("NETINC"), dates)

    kind = "tier 1 plus tier 2" if "RBCT2" in place or "RBC" in place else "tier 1"
    meanings = REPOS | of_income | {"capital": f"capital is {kind if has_total else 'equity'}"}
    if (np.isnan(stated) & (rwa > 0)).any():
        meanings["rwa"] = "rwa is capital over the capital ratio, where it is not reported"
    table = table.noting(f"{table.source} is an export of the FDIC's BankFind")
    lacking = {field: f"export the FDIC's field {name} too" for field, name in ACCOUNTS.items()}
    table = replace(table, lacking=lacking)
    filled = {key: x for key, x in plain.items() if any(cell != "" and cell == cell for cell in x)}
    return published(table, filled, USD_THOUSANDS, meanings)
