"""Systems between two dates, which take each driver of a change from the one or from the other.

Every mix has the rows of both dates in one order, so that a row keeps its random numbers. A row
that is absent has no exposure. A date is 0 for before and 1 for after.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sysrisk._types import Flags, Floats, Ints
from sysrisk.errors import InputError, listing
from sysrisk.model.arguments.labelled import match_labels
from sysrisk.model.horizon import MultiYearSystem
from sysrisk.model.parts.factors import Factors, correlation_root
from sysrisk.model.parts.further import Cells, FurtherColumns
from sysrisk.model.parts.grouping import Grouping
from sysrisk.model.parts.recovery import Recovery
from sysrisk.model.parts.weights import Weights
from sysrisk.model.portfolio import Portfolio
from sysrisk.model.rated import RatedSystem
from sysrisk.model.system import System
from sysrisk.model.timing import horizon_of

DRIVERS = ("exits", "entries", "ead", "pd", "lgd", "dependence")
#: The driver of each array by row.
DRIVER_OF = {
    **dict.fromkeys(("ead", "run_off"), "ead"),
    **dict.fromkeys(("pd", "rating", "migration", "cumulative_pd"), "pd"),
    **dict.fromkeys(("lgd", "values", "sensitivity"), "lgd"),
    **dict.fromkeys(("loading", "sector", "obligor"), "dependence"),
}
OF_OBLIGOR = ("pd", "rating", "migration", "cumulative_pd", "loading", "sector")
DIGITS = 12  # inputs that agree to so many differ by rounding alone, as after a change of unit


def _model_of(system: Portfolio) -> str:
    """Describe what two systems must share to be mixed."""
    if isinstance(system, RatedSystem):
        model = f"migration among {listing(system.ratings)}"
    elif isinstance(system, MultiYearSystem):
        years, periods = horizon_of(system.assumptions), system.losses.shape[1]
        model = f"{years or periods} years in {periods} periods"
    elif isinstance(system, System):
        model = "defaults within a year"
    else:
        raise InputError(
            "Systems with given factors cannot be mixed; use those before that.",
            code="unsupported-model",
        )
    return f"{model} at a {'random' if system.recovery else 'fixed'} LGD"


def check_alike(before: Portfolio, after: Portfolio) -> None:
    """Refuse two systems under unlike models."""
    if (first := _model_of(before)) != (second := _model_of(after)):
        raise InputError(
            f"The system before has {first}, but that after has {second}. Build both under one "
            "model; compare_models shows what a change of model does."
        )


def on_both_dates(values: Sequence[Cells], rows: Ints) -> Cells:
    """Return dates × rows, in which a row of one date alone has its value there on both."""
    places = np.where(rows >= 0, rows + np.array([[0], [len(values[0])]]), -1)
    return np.concatenate(values)[np.where(places >= 0, places, places[::-1])]


def _arrays(system: Portfolio) -> dict[str, Cells]:
    arrays = {key: getattr(system, key) for key in system._by_row if key != "losses"}
    if isinstance(system, MultiYearSystem):
        arrays["run_off"] = system.unit_losses.round(DIGITS + 2)
    if system.recovery:
        arrays["sensitivity"] = system.recovery.sensitivity
    return arrays


def _completed(matrix: Floats, other: Floats) -> Floats:
    """Fill in the factors that a correlation matrix lacks, marked by NaN, from the other date's.

    They keep their regression on the factors that both dates have, and so the matrix stays valid.
    """
    has = ~np.isnan(np.diag(matrix))
    if has.all():
        return matrix
    shared, lacking = has & ~np.isnan(np.diag(other)), ~has
    across = other[np.ix_(lacking, shared)]
    slopes = across @ np.linalg.pinv(other[np.ix_(shared, shared)], hermitian=True)
    mapping = np.diag(has).astype(float)
    mapping[np.ix_(lacking, shared)] = slopes
    covariance = mapping @ np.nan_to_num(matrix) @ mapping.T
    covariance[np.ix_(lacking, lacking)] += other[np.ix_(lacking, lacking)] - slopes @ across.T
    deviation = np.sqrt(np.diag(covariance))
    return np.asarray((covariance + covariance.T) / 2 / np.outer(deviation, deviation))


def _joint_factors(
    dates: Sequence[Factors],
) -> tuple[tuple[str, ...], list[Floats], Weights, list[Ints]]:
    """Return both dates' factors, their matrices, the distinct mixes, and each row's of those."""
    spelt = match_labels(dates[0].names, dates[1].names), dates[1].names
    names = tuple(sorted({*spelt[0], *spelt[1]}))
    matrices, mixes = [], []
    for factors, labels in zip(dates, spelt, strict=True):
        place, mix = np.searchsorted(names, labels), factors.mix
        matrices.append(np.full((len(names), len(names)), np.nan))
        matrices[-1][np.ix_(place, place)] = factors.correlation
        order = np.lexsort((place[mix.column], mix.row))
        value = (mix.value / mix.largest()[mix.row]).round(DIGITS)  # whatever the matrix
        mixes.append(Weights(mix.start, place[mix.column][order], value[order], len(names)))
    distinct, sector = mixes[0].above(mixes[1]).distinct()
    sectors = [sector[dates[0].sector], sector[len(mixes[0]) + dates[1].sector]]
    return names, [_completed(*matrices), _completed(*matrices[::-1])], distinct, sectors


def _obligor_codes(systems: Sequence[Portfolio], rows: Ints) -> Ints:
    """Return dates × rows of numbers for the obligors. Without any, a row is one of its name."""
    labels = [list(x.obligors or x.names) for x in systems]
    labels[0] = match_labels(labels[0], labels[1])
    codes = Grouping.of_text([*labels[0], *labels[1]]).index.copy()
    by_date = np.split(codes, [len(labels[0])])
    for system, numbers in zip(systems, by_date, strict=True):
        if not system.obligors:  # so rows of one name default apart
            repeated = np.flatnonzero(np.bincount(numbers)[numbers] > 1)
            numbers[repeated] = len(codes) + repeated
    return on_both_dates(by_date, rows)


def _differ(dates: Any) -> Flags:
    """Mark the entries that differ between two dates by more than rounding."""
    first, second = dates
    return np.asarray(abs(first - second) > 10.0**-DIGITS * np.maximum(abs(first), abs(second)))


class Mixer:
    """The mixes of two systems under one model and in one unit.

    Attributes
    ----------
    place : ndarray
        Each given row's place in the mixes, whose order depends on neither that of the rows nor
        that of the dates.
    moved : dict of ndarray
        For each driver, marks on the given rows whose own inputs it changes.
    changed : tuple of str
        The drivers that change anything.
    """

    def __init__(self, before: Portfolio, after: Portfolio, rows: Ints) -> None:
        """`rows` is dates × the rows of either, with each one's place in that system, or -1."""
        systems = before, after
        given = [_arrays(system) for system in systems]
        factor_names, matrices, mixes, sectors = _joint_factors([x.factors for x in systems])
        arrays = {key: on_both_dates([x[key] for x in given], rows) for key in given[0]}
        arrays["sector"] = on_both_dates(sectors, rows)
        if "run_off" in arrays:  # which a saved row without a loss does not know
            known = np.where(
                np.isnan(arrays["run_off"]), arrays["run_off"][::-1], arrays["run_off"]
            )
            arrays["run_off"] = np.nan_to_num(known, nan=1)
        if before.obligors or after.obligors:
            arrays["obligor"] = _obligor_codes(systems, rows)

        self.moved = {driver: np.zeros(rows.shape[1], bool) for driver in DRIVERS}
        self.moved |= {"exits": rows[1] < 0, "entries": rows[0] < 0}
        for key, dates in arrays.items():
            self.moved[DRIVER_OF[key]] |= _differ(dates).reshape(rows.shape[1], -1).any(axis=1)
        shared = {
            "dependence": before.dof != after.dof or _differ(matrices).any(),
            "lgd": _lgd_law(before) != _lgd_law(after),
        }
        self.changed = tuple(x for x in DRIVERS if self.moved[x].any() or shared.get(x))

        # Staying rows come first and large ones before small, as an obligor follows its first row.
        names = np.sort(on_both_dates([np.array(x.names) for x in systems], rows), axis=0)
        pd = on_both_dates([np.asarray(x.inputs()["pd"]) for x in systems], rows)
        size = arrays["ead"].sum(axis=0)
        order = np.lexsort((pd.sum(axis=0), *names, -size, (rows < 0).any(axis=0)))
        self.place = np.argsort(order)
        self._is_absent = rows[:, order] < 0
        self._arrays = {key: dates[:, order] for key, dates in arrays.items()}
        for key, dates in self._arrays.items():
            if DRIVER_OF[key] not in self.changed:
                dates[:] = dates.min(axis=0)  # whichever date comes first
        self._names = tuple(names[0, order].tolist())
        self._templates = [
            self._template(x, factor_names, mixes, y)
            for x, y in zip(systems, matrices, strict=True)
        ]
        self._recoveries = {
            (date, other): self._recovery(system.recovery, date, self._templates[other].factors)
            for date, system in enumerate(systems)
            for other in (0, 1)
            if system.recovery
        }

    def _template(
        self, system: Portfolio, names: tuple[str, ...], mixes: Weights, matrix: Floats
    ) -> Portfolio:
        """Return a system with a date's copula and matrix, whose rows are yet to be filled in."""
        length = np.sqrt(np.maximum(mixes.quadratic(matrix), 10.0**-DIGITS))
        root = correlation_root(matrix, names)
        factors = Factors(names, matrix, self._arrays["sector"][0], mixes.scaled(1 / length), root)
        blank: dict[str, object] = {"obligors": None, "segments": {}, "asset_loss_rate": None}
        blank |= {"columns": FurtherColumns({}, self._names), "recovery": None}
        return system._with(names=self._names, factors=factors, **blank)

    def _recovery(self, recovery: Recovery, date: int, factors: Factors) -> tuple[Recovery, Floats]:
        lgd, sensitivity = (self._arrays[key][date] for key in ("lgd", "sensitivity"))
        fitted, mean = recovery.refitted(lgd, sensitivity)
        return fitted.on_factors(factors)[0], mean

    def mixed(self, dates: Mapping[str, int]) -> Portfolio:
        """Return the system that has each driver as of its date."""
        arrays = {key: x[dates[DRIVER_OF[key]]] for key, x in self._arrays.items()}
        is_absent = self._is_absent[1] & bool(dates["exits"])
        is_absent |= self._is_absent[0] & (not dates["entries"])
        arrays["ead"] = np.where(is_absent, 0, arrays["ead"])
        template = self._templates[dates["dependence"]]
        parts: dict[str, object] = {}
        if "obligor" in arrays:
            codes = arrays.pop("obligor")
            # An absent row stands apart, so that it sets nothing for the others.
            codes = np.where(is_absent, -1 - np.arange(len(codes)), codes)
            obligors = Grouping.of_text(list(map(str, codes.tolist())))
            first = obligors.first_rows[obligors.index]
            arrays |= {key: arrays[key][first] for key in OF_OBLIGOR if key in arrays}
            parts["obligors"] = obligors
        if arrays.pop("sensitivity", None) is not None:
            parts["recovery"], arrays["lgd"] = self._recoveries[dates["lgd"], dates["dependence"]]
        if "run_off" in arrays:
            arrays["losses"] = (arrays["ead"] * arrays["lgd"])[:, None] * arrays.pop("run_off")
            parts["_run_off"] = None
        factors = _in_use(template.factors, arrays.pop("sector"))
        return template._with(factors=factors, **arrays, **parts)


def _lgd_law(system: Portfolio) -> object:
    """Return what a random LGD has beside its arrays by row."""
    if system.recovery is None:
        return None
    model = system.recovery.model
    return model.family, model.systematic, model.factor_correlation, model.cross


def _in_use(factors: Factors, sector: Ints) -> Factors:
    """Return the factors with only the mixes that these rows have, as they first appear."""
    first = np.full(len(factors.mix), len(sector))
    np.minimum.at(first, sector, np.arange(len(sector)))
    order = np.argsort(first)
    used = order[: np.count_nonzero(first < len(sector))]
    return factors._with(sector=np.argsort(order)[sector], mix=factors.mix.take(used))
