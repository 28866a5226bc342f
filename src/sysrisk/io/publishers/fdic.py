"""The FDIC's BankFind exports of call report data, under its own field names."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sysrisk._types import Flags, Floats
from sysrisk.io.banktable.imputing import PEERS, Substitution, peer_median, substituted
from sysrisk.io.publishers.common import (
    REPOS,
    USD_THOUSANDS,
    as_cells,
    distinct_names,
    first_known,
    published,
    yearly_income,
)
from sysrisk.io.tables.kinds.dates import read_dates
from sysrisk.io.tables.table import Table
from sysrisk.io.tables.values import Fields
from sysrisk.model.arguments.labelled import code
from sysrisk.model.arguments.units import Unit

# Each in order of preference.
NAMES, STATES, DATES = ("NAMEFULL", "NAME"), ("STALP",), ("REPDTE", "RISDATE")
TIER_1, EQUITY, RWA = ("RBCT1J", "RBCT1"), ("EQTOT", "EQ"), ("RWAJT", "RWAJ")
ACCOUNTS = {"equity": "EQ", "noncurrent_loans": "NCLNLS", "net_income": "NETINC"}
OWN_CODES = {*TIER_1, *EQUITY, *RWA, "RBC", "RBCRWAJ", "RBC1RWAJ", "CERT", "REPDTE"}
NOT_INSURED = ("NC", "NS")  # as BKCLASS: commercial and savings institutions
UNLIKE_RATIO = Substitution(
    "rwa is capital over the ratio of another kind of capital, so the two do not match",
    "Export RWAJT too, or RBC with RBCRWAJ, or RBCT1J with RBC1RWAJ.",
)
PEERS_SHARE = Substitution(
    "the insured share ESTINS is 0, which is read as not reported, so covered deposits are "
    f"imputed from the median share of up to {PEERS} reporting banks nearest in size",
    "Leave out an institution that is not insured with --exclude NAME, or export BKCLASS, which "
    "tells those.",
)
NO_SHARE = (
    "no bank reports ESTINS or DEPINS. Export one of them, or pass --column covered_deposits={} "
    "to count all those deposits, which overstates the payouts"
)
#: Gives for each row the first of some of the FDIC's fields that has a value.
Lookup = Callable[..., Floats]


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

    def percent(ratio: str) -> Floats:
        values = number(ratio)
        has_sign = ratio in place and fields.read_in[place[ratio]].is_rate
        return 100 * values if has_sign else values

    capital, rwa, meanings = _capital_and_rwa(number, percent)
    column = next((place[x] for x in DATES if x in place), None)
    dates = [""] * len(rwa) if column is None else read_dates(fields, column).astype(str).tolist()
    ids, names = list(map(code, text(["CERT"]))), text(NAMES)
    plain: dict[str, Any] = {"name": distinct_names(ids, names, dates) if all(ids) else names}
    plain |= {"date": dates, "state": text(STATES), "total_assets": number("ASSET")}
    plain |= {"capital": capital, "rwa": rwa, "deposits": number("DEP")}
    is_insured = ~np.isin([x.upper() for x in text(["BKCLASS"])], NOT_INSURED)
    is_insured &= number("INSFDIC") != 0
    plain["insured_deposits"], of_deposits = _insured_deposits(number, percent, is_insured, dates)
    for side, mnemonic in (("interbank_assets", "FREPO"), ("interbank_liabilities", "FREPP")):
        amounts = number(mnemonic)
        plain[side] = np.where(amounts < 0, np.nan, amounts)  # a reporting error, so not known
    fields.finish()
    # Few commands use these, so a bad cell in them refuses nothing here, and counts as blank.
    plain["equity"] = number("EQ", "EQTOT")  # without minority interests, as the FFIEC's is
    plain["noncurrent_loans"] = number("NCLNLS")
    plain["net_income"], of_income = yearly_income(number("NETINC"), dates)

    meanings |= REPOS | of_income | of_deposits
    table = table.noting(f"{table.source} is an export of the FDIC's BankFind")
    lacking = {field: f"export the FDIC's field {name} too" for field, name in ACCOUNTS.items()}
    lacking["covered_deposits"] = NO_SHARE.format("DEPDOM" if "DEPDOM" in place else "DEP")
    table = replace(table, lacking=lacking)
    filled = {key: x for key, x in plain.items() if any(cell != "" and cell == cell for cell in x)}
    return published(table, filled, USD_THOUSANDS, meanings)


def _reported(values: Floats) -> Floats:
    """The FDIC writes 0 for a figure that a bank did not report."""
    return np.where(values != 0, values, np.nan)


def _positive(values: Floats) -> Floats:
    return np.where(values > 0, values, np.nan)


def _capital_and_rwa(number: Lookup, percent: Lookup) -> tuple[Floats, list[Any], dict[str, str]]:
    """Return the widest capital reported; RWA, from a ratio and its own capital; and meanings."""
    tier1 = first_known(*(_reported(number(field)) for field in TIER_1))
    total = first_known(_reported(number("RBC")), tier1 + number("RBCT2"))
    capital, kind = first_known(total, tier1), "tier 1 plus tier 2"
    if np.isnan(capital).all():
        capital, kind = number(*EQUITY), "equity"
    elif np.isnan(total).all():
        kind = "tier 1"
    elif (np.isnan(total) & ~np.isnan(tier1)).any():
        kind += ", or tier 1 where only that is reported"

    def implied(amount: Floats, ratio: str) -> Floats:
        """A ratio of the other sign than its capital is a slip."""
        return _positive(100 * amount / _reported(percent(ratio)))

    stated = first_known(*(_positive(number(field)) for field in RWA))
    matched = first_known(stated, implied(total, "RBCRWAJ"), implied(tier1, "RBC1RWAJ"))
    rwa = first_known(matched, implied(capital, "RBCRWAJ"), implied(capital, "RBC1RWAJ"))
    meanings = {"capital": f"capital is {kind}"}
    if (np.isnan(stated) & (rwa > 0)).any():
        meanings["rwa"] = "rwa is capital over the capital ratio, where it is not reported"
    is_unlike = np.isnan(matched) & (rwa > 0)
    if is_unlike.any():
        meanings["rwa"] += "; that ratio may be of another kind of capital"
    return capital, substituted(as_cells(rwa), is_unlike, UNLIKE_RATIO), meanings


def _insured_deposits(
    number: Lookup, percent: Lookup, is_insured: Flags, dates: Sequence[str]
) -> tuple[list[Any], dict[str, str]]:
    """Return insured deposits and their meaning. ESTINS is a share of domestic deposits."""
    domestic = first_known(_reported(number("DEPDOM")), number("DEP") - number("DEPFOR"))
    base, stated = first_known(domestic, number("DEP")), number("DEPINS")
    insured = first_known(_reported(stated), base * percent("ESTINS") / 100, stated)
    unreported = (insured == 0) & (base > 0) & is_insured
    assets, share, days = number("ASSET"), insured / _positive(base), np.array(dates)
    for day in np.unique(days[unreported]):
        rows = days == day
        estimate = base[rows] * peer_median(share[rows], assets[rows])
        # Without a bank that reports, as in older years, the whole date is blank.
        replaced = unreported[rows] | np.isnan(estimate).all()
        insured[rows] = np.where(replaced, estimate, insured[rows])
    cells = substituted(as_cells(insured), unreported & (insured > 0), PEERS_SHARE)
    from_share = np.isnan(_reported(stated)) & (insured > 0)
    if not from_share.any():
        return cells, {}
    meaning = "covered deposits are ESTINS times domestic deposits"
    if np.isnan(domestic[from_share]).any():
        meaning += "; for want of DEPDOM, these are DEP, which includes foreign deposits"
    return cells, {"insured_deposits": meaning}
