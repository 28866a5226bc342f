"""Banks' balance sheets, as SYMBOL needs them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from sysrisk._notes import Note, of_banks, stand_in
from sysrisk._types import ByBank, Flags, Floats, Ints
from sysrisk.errors import InputError
from sysrisk.model.amounts.wholes import refuse_parts_above
from sysrisk.model.arguments.labelled import Axis, axis_of, carrying
from sysrisk.model.arguments.labels import align, aligned, places
from sysrisk.model.arguments.record import Validated
from sysrisk.model.arguments.validation import (
    AMOUNT,
    Range,
    bank_count,
    bank_names,
    choice,
    floats,
    per_bank,
    reject,
)
from sysrisk.model.fields import ranges_of
from sysrisk.model.overview import of_sheets
from sysrisk.model.parts.grouping import Grouping

AMOUNTS = ("total_assets", "capital", "rwa", "interbank_assets", "interbank_liabilities")
RANGES = ranges_of(*AMOUNTS, "capital_requirement")
Missing = Literal["error", "drop"]
MISSING: tuple[Missing, ...] = get_args(Missing)
OutOfRange = Literal["error", "clip", "drop"]
OUT_OF_RANGE: tuple[OutOfRange, ...] = get_args(OutOfRange)
REQUIRED_RATIO = 0.08  # Basel's minimum capital, over RWA


@dataclass(frozen=True, eq=False, init=False, repr=False)
class BalanceSheets(Validated):
    """Each bank's size, capital, risk and interbank business, in one unit of money.

    Parameters
    ----------
    total_assets : array_like
        Of each bank; a single number stands for all, here and below.
    capital : array_like
        It may be zero or negative.
    rwa : array_like
        Risk-weighted assets.
    interbank_assets, interbank_liabilities : array_like, optional
        If one is missing, it is taken equal to the other.
    names : sequence of str, optional
        By default the labels of the first labelled argument.
    capital_requirement : array_like, optional
        Instead of `rwa`, of which it is 8%.
    country : sequence, optional
        A label for each bank, by which `safety_net` sums.
    missing : {"error", "drop"}
        What to do with a bank that has a NaN. Dropped banks are listed in `left_out`.
    assumptions : sequence of str, optional
        What the figures rest on; every result repeats them.

    Attributes
    ----------
    given_names : tuple of str
        All banks of the input. `kept` has the places among them of those in `names`.

    Examples
    --------
    >>> BalanceSheets(total_assets=[100, 50], capital=[5, 4], rwa=[40, 30], interbank_assets=10)
    <BalanceSheets: 2 banks>
    """

    given_names: tuple[str, ...]
    kept: Ints
    total_assets: Floats
    capital: Floats
    rwa: Floats
    interbank_assets: Floats
    interbank_liabilities: Floats
    assumptions: tuple[str, ...]
    country: Grouping | None
    _reported: tuple[str, ...]  # the interbank totals that the input had
    _whole: float  # the assets of all banks, before any was left out

    def __init__(
        self,
        total_assets: ByBank,
        capital: ByBank,
        rwa: ByBank | None = None,
        interbank_assets: ByBank | None = None,
        interbank_liabilities: ByBank | None = None,
        *,
        names: Iterable[object] | None = None,
        capital_requirement: ByBank | None = None,
        country: Iterable[object] | None = None,
        missing: Missing = "error",
        assumptions: Iterable[str] = (),
    ) -> None:
        if (rwa is None) == (capital_requirement is None):
            raise InputError("Give either rwa or capital_requirement.")
        optional = {
            "rwa": rwa,
            "capital_requirement": capital_requirement,
            "interbank_assets": interbank_assets,
            "interbank_liabilities": interbank_liabilities,
        }
        stated = {key: values for key, values in optional.items() if values is not None}
        both = {"total_assets": total_assets, "capital": capital}
        names, given = align(both | stated | {"country": country}, names)
        country = given.pop("country")
        given = {key: floats(key, values) for key, values in given.items()}
        banks = bank_names(names, bank_count({**given, "names": names}))
        drop, gaps, checked = choice("missing", missing, MISSING) == "drop", False, {}
        for key, values in given.items():
            checked[key] = per_bank(key, np.where(np.isnan(values), 1, values), banks, RANGES[key])
            gap = np.broadcast_to(np.isnan(values), len(banks))
            remedy = "Fill it in, or leave such banks out with missing='drop'."
            reject(gap & (not drop), key, np.full(len(banks), np.nan), banks, remedy)
            gaps = gaps | gap

        assumed = list(assumptions)
        if rwa is None:
            checked["rwa"] = checked.pop("capital_requirement") / REQUIRED_RATIO
        sides = ["interbank_assets", "interbank_liabilities"]
        reported = tuple(side for side in sides if side in checked)
        if not reported:
            checked |= dict.fromkeys(sides, np.zeros(len(banks)))
            assumed.append(stand_in("interbank", "interbank assets and liabilities are 0"))
        for side, other in (sides, sides[::-1]):
            if side not in checked:
                checked[side] = checked[other]
                assumed.append(stand_in("interbank", f"{side} equal {other}".replace("_", " ")))
        self._store({"given_names": banks, "kept": np.arange(len(banks)), **checked})
        whole = np.nansum(np.broadcast_to(given["total_assets"], len(banks)))
        self._store(
            {"country": None if country is None else Grouping.of("country", country, banks)}
        )
        self._store({"assumptions": tuple(assumed), "_reported": reported, "_whole": whole})
        self._store({"total_assets": np.broadcast_to(given["total_assets"], len(banks))})
        self._store(vars(self.without(np.asarray(gaps), "data is missing")))
        stated_amounts = {key: getattr(self, key) for key in AMOUNTS if key in given}
        refuse_parts_above(stated_amounts, self.names)

    def __len__(self) -> int:
        return len(self.kept)

    def __repr__(self) -> str:
        return f"<BalanceSheets: {len(self):,} banks>"

    def _repr_html_(self) -> str:
        return of_sheets(self)._repr_html_()

    @property
    def names(self) -> tuple[str, ...]:
        """The banks that are in."""
        return tuple(self.given_names[i] for i in self.kept.tolist())

    @property
    def left_out(self) -> tuple[str, ...]:
        """The banks of the input that are not."""
        gone = np.delete(np.arange(len(self.given_names)), self.kept)
        return tuple(self.given_names[i] for i in gone.tolist())

    def without(self, banks: ByBank, reason: str) -> "BalanceSheets":
        """Leave out the banks that a mask marks, and note the reason."""
        gone = np.asarray(aligned("banks", banks, self.names), dtype=bool)
        if gone.shape != (len(self),):
            raise InputError(
                f"banks has shape {gone.shape}; give a flag for each of {len(self):,}."
            )
        if gone.all():
            raise InputError(f"No bank is left, since for each {reason}.", code="too-little-data")
        notes = [self.note("left_out", f"left out, since {reason}", gone)] if gone.any() else []
        arrays = {key: getattr(self, key)[~gone] for key in ("kept", *AMOUNTS)}
        country = self.country and self.country.take(np.flatnonzero(~gone))
        return self._with(**arrays, country=country, assumptions=(*self.assumptions, *notes))

    def assuming(self, *notes: str) -> "BalanceSheets":
        """Return the sheets with further assumptions, which results will list."""
        return self._with(assumptions=(*self.assumptions, *notes))

    def per_bank(self, field: str, values: ByBank, allowed: Range) -> Floats:
        """Return a checked value for each bank that is in, from one for each of those or of all."""
        array = carrying(values)
        if np.ndim(array) != 1:
            return per_bank(field, array, self.names, allowed)
        rows = self.rows_in(field, len(array), axis_of(array))
        return per_bank(field, np.asarray(array)[rows], self.names, allowed)

    def part(self, field: str, values: ByBank) -> Floats:
        """Return a checked amount for each bank that is in, which is a part of its total assets."""
        part = self.per_bank(field, values, AMOUNT)
        refuse_parts_above(
            {field: part, "total_assets": self.total_assets, "capital": self.capital}, self.names
        )
        return part

    def among(self, names: Sequence[str], kept: Ints, assets: float) -> "BalanceSheets":
        """Return these sheets as the rows `kept` of an input with these `names` and `assets`."""
        return self._with(given_names=tuple(names), kept=kept[self.kept], _whole=assets)

    def note(self, key: str, what: str, banks: Flags) -> Note:
        """Return the assumption that `what` befell these banks, with their share of assets."""
        names = [self.given_names[i] for i in self.kept[banks].tolist()]
        return of_banks(key, what, names, self.total_assets[banks] / self._whole, "assets")

    def rows_in(self, field: str, count: int, labels: Axis | None = None) -> Ints:
        """Return these banks' places in something with `count` banks: all given, or those kept."""
        names = self.names if count == len(self) else self.given_names
        order = places(field, labels, names)
        if count != len(names):
            raise InputError(f"{field} has {count:,} banks, but there are {len(self):,}.")
        rows = np.arange(count) if count == len(self) else self.kept
        return rows if order is None else order[rows]
