"""Exposures that might be added to a system, or taken off it."""

from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sysrisk._notes import counted, stands_in
from sysrisk._types import ByBank, Flags, Floats, Frame, Ints, Matrix
from sysrisk.errors import InputError, listing
from sysrisk.model.amounts.asset_classes import class_correlations, classes_of
from sysrisk.model.amounts.facilities import COMMITMENTS, exposure
from sysrisk.model.amounts.wholes import refuse_above, refuse_parts_above
from sysrisk.model.arguments.identifiers import match_ids
from sysrisk.model.arguments.labelled import Kind, axis_of, match_labels
from sysrisk.model.arguments.labels import align
from sysrisk.model.arguments.maturities import checked_maturities
from sysrisk.model.arguments.record import Validated
from sysrisk.model.arguments.units import Unit, shifted
from sysrisk.model.arguments.validation import (
    SIGNED_AMOUNT,
    bank_count,
    bank_names,
    floats,
    instance,
    is_numbered,
    per_bank,
    reject,
    within,
)
from sysrisk.model.fields import ranges_of
from sysrisk.model.lending import DealRequest, Lender, lender_of, resized, rows_of, with_rows
from sysrisk.model.parts.basel import financial_loading
from sysrisk.model.parts.further import FurtherColumns
from sysrisk.model.parts.grouping import Grouping
from sysrisk.model.parts.obligors import AGREEMENT, warn_of_ids
from sysrisk.model.parts.weights import Weights
from sysrisk.model.portfolio import Portfolio, money_unit
from sysrisk.model.rated import RatedSystem
from sysrisk.model.system import RANGES, System

NEW_SEGMENT = "new deals"
HOLDING = "the holding, and would take off more than there is"
OF_OBLIGOR = ("pd", "loading")
COLUMNS = ("name", "ead", "pd", "lgd", "loading", "factor", "obligor", "revenue", "asset_class")
TERMS = ("rating", "maturity")  # further columns, for migration and for several years
FACILITY = ("drawn", *COMMITMENTS, "ccf")  # the columns that can take the place of ead


class Placed(NamedTuple):
    """Deals in the terms of a system.

    `added` has their amounts without sign, under its model and on its factors. `obligor` is each
    one's place in `system.by_obligor()`, and `row` in the system; -1 for none.
    """

    added: Portfolio
    obligor: Ints
    row: Ints


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Deals(Validated):
    """Candidate exposures, for `incremental` and `price_deals`.

    A deal is with an obligor of the system if its `obligor`, or else its name, is one of the
    system's obligors or rows. It then needs only its amount: NaN, or no argument, takes the rest
    from there.

    Parameters
    ----------
    ead : array_like
        The amount, in `unit`. Below 0, it is taken off an exposure of the system.
    pd, lgd, loading : array_like, optional
        As for `System`; `pd` is for one year, whatever the horizon.
    factor : array_like, optional
        One of the system's factors for each deal, or deals × factors weights.
    obligor : sequence of str, optional
        Deals with one new obligor default together.
    names : sequence of str, optional
        Of the deals.
    factor_names : sequence of str, optional
        The labels of the columns of `factor`; by default the system's factors, in order.
    revenue : array_like, optional
        What each deal earns in a year, net of funding and costs but before losses.
    assumptions : sequence of str, optional
        Notes on the input, to be listed with every result.
    asset_class : str or sequence of str, optional
        Gives a new obligor its loading, as for `System`; by default the system's, if it has one.
    unit : str, optional
        That of the amounts, from which they are converted to the system's; by default that.
    rating : array_like, optional
        Instead of `pd`, where the system has a transition matrix, or PD curves by rating.
    maturity : array_like, optional
        As for `MultiYearSystem`, and used by no other.

    Examples
    --------
    >>> Deals([50, -20], pd=[0.01, float("nan")], obligor=["New Ltd", "Old Ltd"])
    <Deals: 2 deals>
    """

    names: tuple[str, ...]
    is_named: bool
    ead: Floats
    values: dict[str, Floats]  # the pd, lgd and loading; NaN where not given
    weights: Weights  # deals × factors; a row is empty where not given
    factor_names: tuple[str, ...] | None
    obligor: tuple[str, ...]  # blank where not given
    revenue: Floats | None
    assumptions: tuple[str, ...]
    asset_class: tuple[str, ...] = ()  # blank where not given
    unit: Unit | None = None
    rating: tuple[str, ...] = ()  # blank where not given
    maturity: Any = None  # as given, since dates count from the system's

    def __init__(
        self,
        ead: ByBank,
        pd: ByBank | None = None,
        lgd: ByBank | None = None,
        loading: ByBank | None = None,
        *,
        factor: Matrix | None = None,
        obligor: Iterable[object] | None = None,
        names: Iterable[object] | None = None,
        factor_names: Sequence[object] | None = None,
        revenue: ByBank | None = None,
        assumptions: Iterable[str] = (),
        asset_class: str | Iterable[str] | None = None,
        unit: Unit | str | None = None,
        rating: ByBank | None = None,
        maturity: ByBank | None = None,
    ) -> None:
        given: dict[str, Any] = {"ead": ead, "pd": pd, "lgd": lgd, "loading": loading}
        given |= {"factor": factor, "obligor": obligor, "revenue": revenue}
        known, given = align(given | {"rating": rating, "maturity": maturity}, names)
        count = bank_count(given | {"names": known})
        deals = tuple(f"Deal {n}" for n in range(1, count + 1))
        deals = deals if known is None else bank_names(known, count)
        values = {}
        for key in ("pd", "lgd", "loading"):
            stated = floats(key, np.nan if given[key] is None else given[key])
            values[key] = (
                per_bank(key, np.nan_to_num(stated, posinf=2), deals, RANGES[key]) + 0 * stated
            )
        weights, labels = _weights(given["factor"], factor_names, deals)
        if revenue is not None:
            revenue = per_bank("revenue", given["revenue"], deals, SIGNED_AMOUNT)
        self._store(
            {
                "names": deals,
                "is_named": known is not None,
                "ead": per_bank("ead", given["ead"], deals, SIGNED_AMOUNT),
                "values": values,
                "weights": weights,
                "factor_names": labels,
                "obligor": _labels("obligor", given["obligor"], deals),
                "revenue": revenue,
                "rating": _labels("rating", given["rating"], deals),
                "maturity": copy(given["maturity"]),
                "asset_class": _labels("asset_class", asset_class, deals),
                "unit": None if unit is None else money_unit(unit),
                "assumptions": tuple(assumptions),
            }
        )

    @classmethod
    def of(cls, source: "Deals | System | Frame | Mapping[str, ByBank]") -> "Deals":
        """Return deals, a system of new exposures, or a dict or frame of COLUMNS, as deals."""
        if isinstance(source, Deals):
            return source
        if isinstance(source, System):
            return cls._of_system(source)
        if isinstance(source, Portfolio) or not hasattr(source, "columns"):
            instance("The deals", source, Deals, System, Mapping)
        table: Any = source  # a frame of any library
        columns = {str(key): table[key] for key in getattr(table, "columns", table)}
        columns = {"name" if key == "names" else key: x for key, x in columns.items()}
        notes: list[str] = []
        if "drawn" in columns and "ead" not in columns:
            facility = {key: columns.pop(key) for key in FACILITY if key in columns}
            columns["ead"], notes = _exposure(facility, columns.get("name"))
        if (unknown := columns.keys() - {*COLUMNS, *TERMS}) or "ead" not in columns:
            problem = f"have {listing(sorted(unknown))}" if unknown else "lack ead"
            raise InputError(
                f"The deals {problem}; their columns can be {', '.join(COLUMNS + TERMS)}; or "
                f"{', '.join(FACILITY)} instead of ead."
            )
        return cls(names=columns.pop("name", None), **columns, assumptions=notes)

    @classmethod
    def _of_system(cls, system: System) -> "Deals":
        if system.recovery:
            raise InputError("Give the deals' mean LGDs; the system's model of the LGD applies.")
        stated = [key for key in ("lgd", "loading") if not stands_in(system.assumptions, key)]
        rates = {key: getattr(system, key) for key in ("pd", *stated)}
        is_named, factors = not is_numbered(system.names), system.factors
        deals = cls(
            system.ead,
            **rates,
            obligor=system.obligor,
            names=system.names if is_named else None,
            asset_class=system.columns.get("asset_class"),
            unit=system.unit,
            maturity=system.columns.get("maturity"),
        )
        if stands_in(system.assumptions, "factor"):
            return deals
        return deals._with(weights=factors.mix.take(factors.sector), factor_names=factors.names)

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        return f"<Deals: {counted(len(self), 'deal')}>"

    def in_unit(self, unit: Unit | None) -> "Deals":
        """Return the deals converted to a system's unit, if both are known."""
        if not (unit and self.unit):
            return self
        if self.unit.clashes(unit):
            raise InputError(
                f"The deals are in {self.unit}, but the system is in {unit}. Give both in one "
                "currency.",
                code="bad-unit",
            )
        if not (shift := self.unit.shift_to(unit)):
            return self
        note = f"the deals are converted from {self.unit} to {unit}"
        return self._with(
            ead=shifted(self.ead, shift),
            revenue=None if self.revenue is None else shifted(self.revenue, shift),
            unit=unit,
            assumptions=(*self.assumptions, note),
        )

    def placed_in(self, system: Portfolio) -> Placed:
        """Find each deal's obligor in the system, and fill in what it leaves to that."""
        lender = lender_of(system)
        request = self._request(lender)
        return Placed(lender.lend(request), request.obligor, request.row)

    def _request(self, lender: Lender[Any]) -> DealRequest:
        system = lender.plain
        obligors, (obligor, row) = system.by_obligor(), self._matches(system)
        known, notes = obligor >= 0, list(self.assumptions)
        remedy = "Only an exposure of the system can be reduced; give its obligor or its name."
        reject((self.ead < 0) & ~known, "ead", self.ead, self.names, remedy)
        held = np.where(row >= 0, system.ead[row], obligors.ead[obligor])
        refuse_above("The sale", -self.ead, HOLDING, held, self.names)
        values, grade = dict(self.values), lender.grade_of(self.rating or [""] * len(self))
        by_grade = np.append(lender.grade_pds, np.nan)[grade]
        if isinstance(book := lender.book.by_obligor(), RatedSystem):  # whose PDs may be stressed
            by_grade[known & (grade == book.rating[obligor])] = np.nan
        differs = (
            known & ~np.isnan(by_grade) & ~np.isclose(by_grade, obligors.pd[obligor], AGREEMENT, 0)
        )
        remedy = "Its obligor has another rating; leave it out."
        reject(differs, "The PD of the rating", by_grade, self.names, remedy)
        values["pd"] = np.where(np.isnan(values["pd"]), by_grade, values["pd"])
        for key in OF_OBLIGOR:
            stated, of_obligor = values[key], getattr(obligors, key)[obligor]
            differs = known & ~np.isnan(stated) & ~np.isclose(stated, of_obligor, AGREEMENT, 0)
            reject(
                differs, key, stated, self.names, f"Its obligor has another {key}; leave it out."
            )
            values[key] = np.where(known, of_obligor, stated)
        if any(self.rating) and not lender.grades:
            if np.isnan(values["pd"]).any():
                raise InputError("The deals have ratings, but the system has none; give their PDs.")
            notes.append(f"the deals' ratings play no part, as the {system.words.whole} has none")
        wanted = "PD or its rating" if lender.grades else "PD"
        remedy = f"That obligor is not in the system, so give its {wanted}."
        reject(np.isnan(values["pd"]), "pd", values["pd"], self.names, remedy)
        inherited = np.where(
            row >= 0, system.lgd[row], np.where(known, obligors.lgd[obligor], np.nan)
        )
        values["lgd"] = np.where(np.isnan(values["lgd"]), inherited, values["lgd"])
        values["loading"], by_class = self._class_loadings(system, values)
        notes += by_class
        defaults: dict[str, tuple[Floats | float, str]] = {
            "lgd": lender.usual_lgd,
            "loading": (financial_loading(values["pd"]), "Basel III's"),
        }
        for key, (default, text) in defaults.items():
            if (gaps := np.isnan(values[key])).any():
                values[key] = np.where(gaps, default, values[key])
                notes.append(f"the {key} of {counted(int(gaps.sum()), 'new deal')} is {text}")
        if known.any():
            deals = counted(int(known.sum()), "deal")
            notes.append(f"{deals} with obligors of the {system.words.whole}")
        mixes = self._mixes(obligors, obligor)
        added = system.on_its_factors(self.names, np.abs(self.ead), values, mixes)
        if system.recovery and obligors.recovery and added.recovery:
            varies = np.where(
                known, obligors.recovery.sensitivity[obligor], added.recovery.sensitivity
            )
            varies = np.where(row >= 0, system.recovery.sensitivity[row], varies)
            added = added._with(recovery=system.recovery.refitted(added.lgd, varies)[0])
        maturity, on_terms = self._maturities(lender)
        return DealRequest(added.assuming(*notes, *on_terms), obligor, row, grade, maturity)

    def _maturities(self, lender: Lender[Any]) -> tuple[Floats, list[str]]:
        """Return them in years, and notes. A sale has that of what is sold."""
        blank = np.full(len(self), np.nan)
        if self.maturity is None:
            return blank, []
        if not lender.uses_maturity:
            return blank, ["the deals' maturity plays no part, as the horizon is one year"]
        read = checked_maturities(self.maturity, self.names, lender.book.date)
        return np.where(self.ead < 0, blank, read.years), [f"deals: {x}" for x in read.notes]

    def _class_loadings(
        self, system: System, values: dict[str, Floats]
    ) -> tuple[Floats, list[str]]:
        """Fill in the loadings of the deals that have an asset class, or whose system has one."""
        loading = values["loading"].copy()
        if not np.isnan(loading).any():
            return loading, []
        in_book = set(classes_of(system.columns.get("asset_class", [""])).tolist())
        common = in_book.pop() if len(in_book) == 1 else ""
        labels = np.array([label or common for label in self.asset_class or [""] * len(self)])
        if not len(rows := np.flatnonzero(np.isnan(loading) & (labels != ""))):
            return loading, []
        names = [self.names[row] for row in rows]
        columns = FurtherColumns.checked({"asset_class": labels[rows]}, names)
        correlations, notes = class_correlations(values["pd"][rows], columns, None)
        loading[rows] = np.sqrt(correlations)
        return loading, [f"deals: {note}" for note in notes]

    def _matches(self, system: System) -> tuple[Ints, Ints]:
        """Return each deal's obligor and row in the system, or -1."""
        owner = np.arange(len(system)) if system.obligors is None else system.obligors.index
        names = self.names if self.is_named else ("",) * len(self)
        row, named = _places(names, system.names), _places(names, system.by_obligor().names)
        stated = _places(self.obligor, system.by_obligor().names)
        by_name = np.where(row >= 0, owner[row], named)
        obligor = np.where([bool(label) for label in self.obligor], stated, by_name)
        return obligor, np.where((row >= 0) & (owner[row] == obligor), row, -1)

    def _mixes(self, obligors: System, obligor: Ints) -> Weights:
        """Return the deals' weights on the system's factors."""
        factors, stated = obligors.factors, self.weights
        if self.factor_names is not None:
            labels = match_labels(self.factor_names, factors.names)
            by_index = {str(index): index for index in range(len(factors.names))}
            place = by_index | {label: index for index, label in enumerate(factors.names)}
            if unknown := [repr(label) for label in labels if label not in place]:
                raise InputError(
                    f"The deals have the factor {listing(unknown)}, but the system has "
                    f"{listing(factors.names)}."
                )
            column = np.array([place[label] for label in labels], np.intp)[stated.column]
            stated = Weights(stated.start, column, stated.value, len(factors.names))
        elif stated.width != len(factors.names):
            raise InputError(
                f"factor has {stated.width} columns; the system has {len(factors.names)}."
            )
        given: Flags = np.diff(stated.start) > 0
        inherited = factors.mix.take(factors.sector[obligor])
        if len(factors.names) > 1 and (lacking := ~given & (obligor < 0)).any():
            named = listing([self.names[i] for i in np.flatnonzero(lacking)])
            raise InputError(f"{named} need a factor; choose from {listing(factors.names)}.")
        if len(both := np.flatnonzero(given & (obligor >= 0))):
            pair = [each.take(both).dense() for each in (stated, inherited)]
            first, second = (each / np.abs(each).max(axis=1, keepdims=True) for each in pair)
            if (differs := np.abs(first - second).max(axis=1) > AGREEMENT).any():
                named = listing([self.names[i] for i in both[differs]])
                raise InputError(f"The factor of {named} is not that of its obligor; leave it out.")
        rows = np.arange(len(self))
        return stated.above(inherited).take(np.where(given & (obligor < 0), rows, len(self) + rows))

    def applied_to(self, system: Portfolio) -> tuple[Portfolio, Portfolio]:
        """Return the system before and after; both have a further row for each deal that adds."""
        added, obligor, row = self.placed_in(system)
        owner = np.arange(len(system)) if system.obligors is None else system.obligors.index
        ead, cut = system.ead.copy(), self.ead < 0
        np.add.at(ead, row[cut & (row >= 0)], self.ead[cut & (row >= 0)])
        # What is taken off an obligor as a whole comes off its rows in proportion.
        whole, held = cut & (row < 0), np.bincount(owner, np.maximum(ead, 0))
        taken = np.bincount(obligor[whole], -self.ead[whole], len(held))
        short = (ead < -AGREEMENT * system.ead) | (taken > held * (1 + AGREEMENT))[owner]
        reject(short, "ead", system.ead, system.names, "The deals take off more than that.")
        ead = np.maximum(ead * (1 - taken / np.where(held > 0, held, 1))[owner], 0)

        new = np.flatnonzero(~cut)
        if not len(new):
            before = system.assuming(*added.assumptions)
            return before, resized(before, ead)
        # A deal without a label is an obligor of its own.
        keys = [f"+{self.obligor[i]}" if self.obligor[i] else str(i) for i in new.tolist()]
        fresh = len(held) + Grouping.of_text(keys).index
        labels = {int(x): self.obligor[i] or self.names[i] for x, i in zip(fresh, new, strict=True)}
        index = np.append(owner, np.where(obligor[new] >= 0, obligor[new], fresh))
        everyone = Grouping((*system.by_obligor().names, *labels.values()), index)
        everyone = everyone.take(np.arange(len(index)))
        after = with_rows(system, rows_of(added, new), everyone, NEW_SEGMENT)
        amounts = (np.append(system.ead, 0 * added.ead[new]), np.append(ead, added.ead[new]))
        return resized(after, amounts[0]), resized(after, amounts[1])


def _exposure(facility: dict[str, Any], names: Any) -> tuple[Floats, list[str]]:
    """Return the EADs of a user's columns of FACILITY, and their assumptions."""
    deals = bank_names(names, bank_count(facility | {"names": names}))
    drawn, given = per_bank("drawn", facility.pop("drawn"), deals, SIGNED_AMOUNT), {}
    for key, allowed in ranges_of(*facility).items():
        stated = floats(key, facility[key])
        given[key] = per_bank(key, np.nan_to_num(stated), deals, allowed) + 0 * stated
    refuse_parts_above(given, deals)
    return exposure(drawn, given) if given else (drawn, [])


def _labels(field: str, values: Any, names: tuple[str, ...]) -> tuple[str, ...]:
    if values is None or np.ndim(values) == 0:
        values = ["" if values is None else values] * len(names)
    labels = Grouping.of(field, values, names).with_blanks_as("", categories=field != "obligor")
    if field == "obligor":
        warn_of_ids("The deals' obligor", labels, [""])
    return tuple(labels)


def _weights(
    factor: Any, factor_names: Sequence[object] | None, deals: tuple[str, ...]
) -> tuple[Weights, tuple[str, ...] | None]:
    if np.ndim(factor) < 2:
        grouping = Grouping.of_text(_labels("factor", factor, deals))
        rows = np.flatnonzero([bool(label) for label in grouping])
        used = grouping.take(rows)
        shape = len(deals), len(used.labels)
        return Weights.of_entries(rows, used.index, np.ones(len(rows)), shape), used.labels
    axis = axis_of(factor, 1)
    labels = axis.labels if axis and axis.kind is not Kind.ROWS else factor_names
    matrix = factor.toarray() if hasattr(factor, "tocsr") else floats("factor", factor)
    weights = Weights.of(np.asarray(within("factor", np.nan_to_num(matrix), SIGNED_AMOUNT)))
    if labels is not None and len(labels) != weights.width:
        raise InputError(f"factor_names has {len(labels)} names for {weights.width} columns.")
    return weights, None if labels is None else tuple(map(str, labels))


def _places(labels: Sequence[str], names: Sequence[str]) -> Ints:
    """Return where each label stands among the names, or -1."""
    wanted = set(labels) - {""}
    if not wanted:
        return np.full(len(labels), -1)
    spelt = labels if wanted <= set(names) else match_ids(labels, names)
    wanted, place = set(spelt) - {""}, dict[str, int]()
    for index, name in enumerate(names):
        if name in wanted and place.setdefault(name, index) != index:
            raise InputError(
                f"The system has several rows named {name!r}; name the deal otherwise."
            )
    return np.array([place.get(label, -1) for label in spelt], dtype=np.intp)
