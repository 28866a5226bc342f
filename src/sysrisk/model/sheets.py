"""Banks' balance sheets, as SYMBOL needs them."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sysrisk._types import Flags, Floats, Ints, Record
from sysrisk.errors import InputError
from sysrisk.model.validation import (
    AMOUNT,
    POSITIVE,
    SIGNED_AMOUNT,
    bank_count,
    bank_names,
    choice,
    floats,
    listing,
    per_bank,
    reject,
)

RANGES = {
    "total_assets": POSITIVE,
    "capital": SIGNED_AMOUNT,
    "rwa": AMOUNT,
    "capital_requirement": AMOUNT,
    "interbank_assets": AMOUNT,
    "interbank_liabilities": AMOUNT,
}
MISSING = ("error", "drop")
REQUIRED_RATIO = 0.08
AMOUNTS = tuple(key for key in RANGES if key != "capital_requirement")


@dataclass(frozen=True, eq=False, init=False, repr=False)
class BalanceSheets(Record):
    """Each bank's size, capital, risk and interbank business, in one unit of money.

    Parameters
    ----------
    total_assets : array_like
    capital : array_like
        It may be zero or negative.
    rwa : array_like
        Risk-weighted assets.
    interbank_assets, interbank_liabilities : array_like, optional
        If one is missing, it is taken equal to the other.
    names : sequence of str, optional
    capital_requirement : array_like, optional
        Instead of `rwa`, of which it is 8%.
    missing : {"error", "drop"}
        What to do with a bank that has a NaN. Dropped banks are listed in `left_out`.
    assumptions : sequence of str, optional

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

    def __init__(
        self,
        total_assets: ArrayLike,
        capital: ArrayLike,
        rwa: ArrayLike | None = None,
        interbank_assets: ArrayLike | None = None,
        interbank_liabilities: ArrayLike | None = None,
        *,
        names: Iterable[object] | None = None,
        capital_requirement: ArrayLike | None = None,
        missing: str = "error",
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
        given = {"total_assets": floats("total_assets", total_assets)}
        given["capital"] = floats("capital", capital)
        given |= {key: floats(key, value) for key, value in optional.items() if value is not None}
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
        if not checked.keys() & sides:
            checked |= dict.fromkeys(sides, np.zeros(len(banks)))
            assumed.append("interbank assets and liabilities are 0")
        for side, other in (sides, sides[::-1]):
            if side not in checked:
                checked[side] = checked[other]
                assumed.append(f"{side} equal {other}".replace("_", " "))
        self._store({"given_names": banks, "kept": np.arange(len(banks)), **checked})
        self._store({"assumptions": tuple(assumed)})
        self._store(vars(self.without(np.asarray(gaps), "data is missing")))

    def __len__(self) -> int:
        return len(self.kept)

    def __repr__(self) -> str:
        return f"<BalanceSheets: {len(self):,} banks>"

    @property
    def names(self) -> tuple[str, ...]:
        """The banks that are in."""
        return tuple(self.given_names[i] for i in self.kept.tolist())

    @property
    def left_out(self) -> tuple[str, ...]:
        """The banks of the input that are not."""
        gone = np.delete(np.arange(len(self.given_names)), self.kept)
        return tuple(self.given_names[i] for i in gone.tolist())

    def without(self, banks: Flags, reason: str) -> "BalanceSheets":
        """Leave out the marked banks, and note the reason."""
        if banks.all():
            raise InputError(f"No bank is left, since for each {reason}.")
        gone = [self.given_names[i] for i in self.kept[banks].tolist()]
        note = (f"left out, since {reason}: {listing(gone)}",) * bool(gone)
        arrays = {key: getattr(self, key)[~banks] for key in ("kept", *AMOUNTS)}
        return self._with(**arrays, assumptions=self.assumptions + note)

    def rows_in(self, field: str, count: int) -> Ints:
        """Return these banks' places in something with `count` banks: all given, or those kept."""
        if count not in (len(self), len(self.given_names)):
            raise InputError(f"{field} has {count:,} banks, but there are {len(self):,}.")
        return np.arange(count) if count == len(self) else self.kept
