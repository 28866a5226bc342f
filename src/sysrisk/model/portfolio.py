"""What every kind of system has in common."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from scipy.special import ndtr, ndtri, poch, stdtrit

from sysrisk._chunks import rowwise
from sysrisk._notes import date_note, facts_of, not_about, stand_in, unit_note
from sysrisk._results import Column, effective_number, herfindahl
from sysrisk._results.words import Subject, Words, words_of
from sysrisk._types import ByBank, Floats, Ints, Matrix, When
from sysrisk.errors import InputError, listing
from sysrisk.model.amounts.asset_classes import class_correlations
from sysrisk.model.amounts.wholes import refuse_parts_above
from sysrisk.model.arguments.dates import checked_span
from sysrisk.model.arguments.phrases import pure_unit
from sysrisk.model.arguments.record import Validated
from sysrisk.model.arguments.units import Unit, shifted
from sysrisk.model.arguments.validation import AMOUNT, FRACTION, Range, number, per_bank, reject
from sysrisk.model.fields import FIELDS, RANGES, present_name
from sysrisk.model.overview import of_system
from sysrisk.model.parts.factors import Factors
from sysrisk.model.parts.failure import Failure
from sysrisk.model.parts.failure import mixing_scale as mixing_scale
from sysrisk.model.parts.further import Cells, FurtherColumns
from sysrisk.model.parts.grouping import (
    Grouping,
    checked_segments,
    chosen_grouping,
    notes_on_blanks,
)
from sysrisk.model.parts.obligors import (
    RowShares,
    check_agreement,
    checked_obligors,
    note_on_repeats,
)
from sysrisk.model.parts.recovery import Base, Recovery
from sysrisk.model.parts.subject import inferred_subject, stating

LOADING = RANGES["loading"]
DOF = Range(1, np.inf, "degrees of freedom from 1 up, or None for the Gauss copula")
WIDEST_RANGE, SMALLEST_LOSS = 1e24, 1e-100  # what single precision, and squares, can hold
MIXING_NODES = np.arange(-8, 8.1, 0.2)  # of the normal behind the mixing variable
COARSER = 3  # an LGD's mean in a step is a ratio, for which every third mixing node will do
MANY_STEPS = 20_000  # times those nodes; from here on, that mean is taken coarsely
NORMAL_DOF = 1e9  # beyond this, Student's t is normal to single precision


def checked_dof(dof: object) -> float | None:
    """Return valid degrees of freedom, or None for the Gauss copula."""
    value = np.inf if dof is None else number("dof", dof, DOF)
    return None if value > NORMAL_DOF else value


def money_unit(given: Unit | str) -> Unit:
    """Return the unit of money that a user names."""
    unit = given if isinstance(given, Unit) else pure_unit(given)
    if unit is None or (unit.is_rate and not unit.base):
        raise InputError(f"unit is {given!r}; give one of money, such as 'EUR m'.", code="bad-unit")
    return unit


def _stated(notes: Sequence[str], unit: Unit | None, date: str | None) -> dict[str, object]:
    """Return a system's unit and date, by default the reader's, and assumptions that state them."""
    facts = facts_of(notes)
    unit, date = unit or facts.get("unit"), date or facts.get("date")
    for key, value, note in (("unit", unit, unit_note(unit)), ("date", date, date_note(str(date)))):
        if value != facts.get(key):
            notes = [*(x for x in notes if key not in facts_of([x])), note]
    return {"unit": unit, "date": date, "assumptions": tuple(notes)}


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Portfolio(Validated, ABC):
    """Banks whose asset values depend on shared factors: a `System`, or one of its kin.

    Attributes
    ----------
    obligors : Grouping or None
        The rows that default together.
    segments : mapping
        Each segmentation's labels, row by row.
    columns : mapping
        Further fields, such as `covered_deposits` or `maturity`, as read-only arrays by row. NaN
        or "" marks a value that is not known; `column` refuses those.
    unit : Unit or None
        That of all amounts, if it is known. It prints as "EUR millions".
    date : str or None
        That of the data, as "2015-12-31".
    asset_loss_rate : ndarray or None
        The LGD as it was given, if that was over total assets; `lgd` is always over `ead`.
    recovery : Recovery or None
        A random LGD, fitted to the rows.
    """

    names: tuple[str, ...]
    ead: Floats
    loading: Floats
    factors: Factors
    dof: float | None
    assumptions: tuple[str, ...]
    obligors: Grouping | None
    segments: Mapping[str, Grouping]
    columns: FurtherColumns
    unit: Unit | None
    date: str | None
    asset_loss_rate: Floats | None = field(default=None, kw_only=True)
    recovery: Recovery | None = field(default=None, kw_only=True)
    _by_row: ClassVar[tuple[str, ...]]  # the arrays with an entry for each row
    _money: ClassVar[tuple[str, ...]] = ("ead",)  # those of them that are amounts
    _called = "System or RatedSystem"

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        facts = facts_of(state["assumptions"])  # where older pickles have the unit and the date
        older = {"columns": FurtherColumns({})} | {key: facts.get(key) for key in ("unit", "date")}
        self._store(older | dict(state))

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        rows = self.words.rows
        rows = f"rows of {len(self.obligors.labels):,} obligors" if self.obligors else rows
        return f"<{type(self).__name__}: {len(self):,} {rows}, {len(self.factors.names)} factors>"

    def _repr_html_(self) -> str:
        return of_system(self, **self._risk())._repr_html_()

    @property
    def words(self) -> Words:
        """What its results call the rows, their amounts and the whole."""
        return words_of(self.assumptions)

    @property
    def subject(self) -> Subject:
        """What the rows are: "banks" or "loans"."""
        return self.words.subject

    def with_subject(self, subject: Subject) -> Self:
        """Return the system as one of "banks" or of "loans". That changes words, and no figure."""
        return self._with(assumptions=stating(self.assumptions, subject))

    def _store_subject(self, subject: Subject | None) -> None:
        """Finish a new system with its subject: the one given, its notes', or its fields'."""
        if subject is None and self.subject == "banks":
            fields = {*self.columns, *self.groupings().keys() & {"obligor"}}
            subject = inferred_subject(fields)
        if subject is not None:
            self._store({"assumptions": stating(self.assumptions, subject)})

    def _store_labels(self, obligor: Iterable[object] | None, segments: Any, named: bool) -> None:
        """Finish a new system with its obligors and segments."""
        if obligor is None:
            obligors, notes = None, note_on_repeats(self.names) if named else []
        else:
            obligors, notes = checked_obligors(obligor, self.names)
        segments = checked_segments(segments, self.names)
        notes += [x for x in notes_on_blanks(segments) if x not in self.assumptions]
        self._store({"obligors": obligors, "segments": segments})
        self._store({"assumptions": (*self.assumptions, *notes)})
        self.check_obligors()

    def _store_input(self, columns: Any, unit: Unit | str | None, date: When | None) -> None:
        """Finish a new system with its further fields, and its unit and date."""
        if not (isinstance(columns, FurtherColumns) and columns.names == self.names):
            columns = FurtherColumns.checked({} if columns is None else columns, self.names)
        unit = None if unit is None else money_unit(unit)
        day = None if date is None else str(checked_span("date", date, None)[1])
        self._store({"columns": columns, **_stated(self.assumptions, unit, day)})

    def _load_by_class(self, pd: Floats) -> None:
        """Finish a new system that was given no loadings with those of its asset classes."""
        if "asset_class" not in self.columns:
            return
        correlations, notes = class_correlations(pd, self.columns, self.unit)
        if obligors := self.obligors:
            means = obligors.means(correlations, self.ead)[obligors.index]
            if not np.allclose(means, correlations):
                text = "an obligor in several classes has their mean correlation, by exposure"
                notes.append(stand_in("loading", text))
            correlations = means
        assumptions = (*not_about(self.assumptions, "loading"), *notes)
        self._store({"loading": np.sqrt(correlations), "assumptions": assumptions})

    def in_unit(self, unit: Unit | str | None) -> Self:
        """Return the system with its amounts converted to a unit, such as "EUR bn".

        Another currency is refused. If either scale is not known, nothing is converted.
        """
        if unit is None or self.unit is None:
            return self
        target = money_unit(unit)
        if self.unit.clashes(target):
            raise InputError(
                f"Amounts in {self.unit} do not convert to {target}; give both in one currency.",
                code="bad-unit",
            )
        if not (shift := self.unit.shift_to(target)):
            return self
        target = replace(target, currency=target.currency or self.unit.currency)
        notes = (*self.assumptions, f"amounts in {self.unit} are converted to {target}")
        return self._with(
            columns=self.columns.in_unit(target, shift),
            **{key: shifted(getattr(self, key), shift) for key in self._money},
            **_stated(notes, target, self.date),
        )

    def check_part(self, field: str, values: Floats) -> None:
        """Refuse values of a field that exceed the whole that the system has for them."""
        if (whole := FIELDS[field].part_of) in self.columns:
            sheet = {x: self.columns[x] for x in (whole, "capital", "equity") if x in self.columns}
            refuse_parts_above(sheet | {field: values}, self.names)

    def column(self, field: str) -> Cells:
        """Return one of `columns` for use. It must be there, and known for every row."""
        if field not in self.columns:
            raise InputError(
                f"This needs a column {field}. Name it with --column {field}=HEADER (columns= in "
                "Python) where the table is read or saved.",
                code="missing-column",
            )
        values, problem = self.columns[field], self.columns.record(field).problem
        if len(rows := np.flatnonzero(np.isnan(values) if values.dtype == float else values == "")):
            named = listing([repr(self.names[row]) for row in rows.tolist()])
            remedy = "Fill it in where the system came from, or leave these rows out."
            raise InputError(f"{field} is not known for {named}. {remedy}\n{problem}".strip())
        self.check_part(present_name(field), values)
        return values

    def using(self, *fields: str) -> Self:
        """Return the system with what was assumed in reading these `columns`, if it has them."""
        notes = (x for key in fields if key in self.columns for x in self.columns.record(key).notes)
        added = (x for x in dict.fromkeys(notes) if x not in self.assumptions)
        return self._with(**_stated([*self.assumptions, *added], None, self.date))

    def segmented(self, *fields: str) -> Self:
        """Return the system with these `columns` of labels among its segments."""
        cells = {x: self.columns[x] if x in self.columns else self.column(x) for x in fields}
        added = checked_segments({key: x.tolist() for key, x in cells.items()}, self.names)
        return self._with(segments={**self.segments, **added}).assuming(*notes_on_blanks(added))

    @property
    def lgd_base(self) -> Base:
        """What the LGD was given as a fraction of: "exposure" or "total_assets"."""
        return "exposure" if self.asset_loss_rate is None else "total_assets"

    def with_asset_loss_rate(self, rate: Floats | None) -> Self:
        """Return the system with the same LGD, known to come from this rate, or from none."""
        if rate is not None:
            rate = per_bank("asset_loss_rate", rate, self.names, FRACTION)
        return self._with(asset_loss_rate=rate)

    def assets_or_ead(self) -> Floats:
        """Return each row's total assets, or its `ead` where they are not known."""
        assets = self.columns.get("total_assets", self.ead)
        return np.where(np.isnan(assets), self.ead, assets)

    @property
    def obligor(self) -> Sequence[str] | None:
        """Each row's obligor, if they were given."""
        return None if self.obligors is None else tuple(self.obligors)

    def check_obligors(self) -> None:
        """Refuse rows that differ in what belongs to their obligor."""
        if self.obligors:
            check_agreement(self.obligors, self.names, self._of_obligor(), self.factors)

    @abstractmethod
    def _of_obligor(self) -> dict[str, Floats]:
        """Return what an obligor's rows must agree in, apart from the factors."""

    def by_obligor(self) -> Self:
        """Return the system with one row for each obligor."""
        return self if self.obligors is None else self._by_obligor

    @cached_property
    def _by_obligor(self) -> Self:
        obligors = self.obligors
        assert obligors is not None
        first = self._with(obligors=None, segments={})._taken(obligors.first_rows, obligors.labels)
        columns = self.columns.merged(obligors, self.ead)
        first = first._with(recovery=self._blended_recovery(obligors))
        if (rate := self.asset_loss_rate) is not None:
            first = first._with(asset_loss_rate=obligors.means(rate, self.assets_or_ead()))
        return self._merged(obligors, first._with(ead=obligors.sums(self.ead), columns=columns))

    def _blended_recovery(self, obligors: Grouping) -> Recovery | None:
        """Return the obligors' random LGD, under which each loses what its rows do."""
        return self.recovery and self.recovery.blended(obligors, self.ead)

    @abstractmethod
    def _merged(self, obligors: Grouping, first: Self) -> Self:
        """Put the rest of the obligors' sums and means into the system of their `first` rows."""

    def row_shares(self) -> RowShares | None:
        """Return how the rows share their obligors' losses in each state; None without obligors."""
        if self.obligors is None:
            return None
        levels = np.cumsum(self._shared_heights(), axis=1)
        if self.recovery and self.recovery.differs_within(self.obligors):
            levels = levels * np.maximum(self._state_chances, SMALLEST_LOSS)
        return RowShares.of(self.obligors, levels)

    def step_shares(self) -> RowShares | None:
        """Return the same for what each step adds to the loss, on average."""
        if self.obligors is None:
            return None
        weights = np.maximum(self._chances_by_lgd, SMALLEST_LOSS) if self.recovery else 1
        return RowShares.of(self.obligors, self._shared_heights() * weights)

    def _shared_heights(self) -> Floats:
        """Return rows × steps, by which an obligor's rows share each step at their mean LGDs."""
        return self.staircase()[0]

    def _taken(self, rows: Ints, names: tuple[str, ...] | None = None) -> Self:
        names = names or tuple(self.names[i] for i in rows.tolist())
        return self._with(
            names=names,
            asset_loss_rate=None if self.asset_loss_rate is None else self.asset_loss_rate[rows],
            recovery=self.recovery and self.recovery.of_banks(rows),
            columns=self.columns.take(rows, names),
            factors=self.factors._with(sector=self.factors.sector[rows]),
            obligors=self.obligors and self.obligors.take(rows),
            segments={key: labels.take(rows) for key, labels in self.segments.items()},
            **{key: getattr(self, key)[rows] for key in self._by_row},
        )

    def grouped(self, *choices: Iterable[object] | str) -> Grouping:
        """Return the rows' groups by some segments, "factor", "obligor", or labels by row."""
        known: dict[str, Iterable[object]] = {"factor": self.factors.main_factor}
        return chosen_grouping(choices, known | self.groupings(), self.names)[0]

    def groupings(self) -> dict[str, Grouping]:
        """Return the segments, and with them the obligors."""
        return ({"obligor": self.obligors} if self.obligors else {}) | dict(self.segments)

    @property
    def correlation(self) -> Floats:
        """The factors' correlation matrix, in the order of `factors.names`."""
        return self.factors.correlation

    @property
    @abstractmethod
    def certain_loss(self) -> Floats:
        """The least that each bank can lose; a gain is negative."""

    @property
    @abstractmethod
    def largest_loss(self) -> Floats:
        """The most that each bank can lose."""

    @property
    @abstractmethod
    def expected_losses(self) -> Floats:
        """The mean loss of each bank."""

    @abstractmethod
    def staircase(self) -> tuple[Floats, Floats]:
        """Return banks × steps: each further loss beyond the certain one, and its probability.

        The probabilities fall from step to step. A random LGD stands at its mean.
        """

    def unit_staircase(self) -> tuple[Floats, Floats]:
        """Return the staircase per unit of a random LGD; without one, as it is.

        So in every model a bank loses `certain_loss`, plus the heights of the steps that it takes,
        times the draw from `recovery` for the last of them, if there is one.
        """
        heights, chances = self.staircase()
        if self.recovery is None:
            return heights, chances
        mean = self.recovery.mean[:, None]
        return heights / np.where(mean > 0, mean, 1), chances

    @property
    def expected_steps(self) -> Floats:
        """Banks × steps: the mean loss from each one's state. A random LGD may be high in it."""
        return np.asarray(np.cumsum(self.staircase()[0], axis=1) * self._state_chances)

    @property
    def _state_chances(self) -> Floats:
        """Banks × steps: the probability that each is the last taken, weighted by a random LGD."""
        chances = self._chances_by_lgd if self.recovery else self.staircase()[1]
        return -np.diff(chances, axis=1, append=0)

    @cached_property
    def _chances_by_lgd(self) -> Floats:
        """Banks × steps: their probabilities, with each outcome weighted by its random LGD."""
        assert self.recovery is not None
        chances, link = self.staircase()[1], self.loading * self.recovery.link(self.factors)
        if not link.any():
            return chances
        normal = MIXING_NODES if self.dof else np.zeros(1)
        is_coarse = chances.size * len(normal) > MANY_STEPS
        if is_coarse and self.dof:  # with few degrees of freedom, the scale moves fast
            normal = normal[:: min(int(np.ceil(self.dof / 3)), COARSER)]
        thresholds, weighted, plain = self.threshold(chances), *np.zeros((2, *chances.shape))
        for scale, weight in zip(self.scale_at(normal), np.exp(-(normal**2) / 2), strict=True):
            bounds = scale * thresholds
            weighted += weight * self.recovery.chances_by_lgd(bounds, link, is_coarse=is_coarse)
            plain += weight * ndtr(bounds)
        return np.asarray(chances * np.divide(weighted, plain, out=plain + 1, where=plain > 0))

    @property
    def _highest_lgd(self) -> Floats | float:
        """The most that each bank's LGD can be, over its mean."""
        if self.recovery is None:
            return 1.0
        mean = self.recovery.mean
        return self.recovery.highest / np.where(mean > 0, mean, 1)

    @property
    def default_steps(self) -> slice:
        """The steps that only a bank in default takes. The first has the PD as its probability."""
        return slice(0, None)

    def assuming(self, *notes: str) -> Self:
        """Return the system with further assumptions, which its results will list."""
        return self._with(assumptions=(*self.assumptions, *notes))

    def with_assumptions(self, notes: Iterable[str]) -> Self:
        """Return the system with these assumptions in place of its own.

        Its unit and date stay, and loans stay loans.
        """
        system = self._with(**_stated(tuple(notes), self.unit, self.date))
        return system.with_subject("loans") if self.subject == "loans" else system

    def on_factors(self, factors: Factors) -> Self:
        """Return the system on stored factors, which are checked but kept to the last bit."""
        factors.check(self.names)
        system = self._with(factors=factors)
        system.check_obligors()
        return system

    def with_correlation(self, correlation: Matrix) -> Self:
        """Return a copy whose factors have this matrix, in the order of `factors.names`."""
        kept = not_about(self.assumptions, "correlation", "lgd factors")
        factors = self.factors.with_correlation(correlation, self.names)
        recovery, assumed = self.recovery.on_factors(factors) if self.recovery else (None, [])
        return self._with(factors=factors, recovery=recovery, assumptions=(*kept, *assumed))

    def per_unit(self) -> Self:
        """Return the system with an exposure of 1 to each bank."""
        return self.with_exposures(1)

    def with_exposures(self, ead: ByBank) -> Self:
        """Return the system with these exposures, each unit of which loses as it did."""
        return self._with(ead=per_bank("ead", ead, self.names, AMOUNT), asset_loss_rate=None)

    def inputs(self) -> dict[str, Column]:
        """Return what describes each bank, for the exports."""
        return {
            "ead": self.ead,
            **self._risk(),
            "loading": self.loading,
            "factor": self.factors.main_factor,
        }

    @abstractmethod
    def _risk(self) -> dict[str, Floats]:
        """Return each bank's `pd` and `lgd`."""

    @property
    def extension(self) -> str | None:
        """What takes the system beyond defaults at a fixed LGD under the Gauss copula."""
        if self.recovery:
            return "a random LGD"
        return "Student's t copula" if self.dof else None

    @property
    def failure(self) -> Failure | None:
        """The failure that is taken as given, if there is one."""
        return None

    @property
    def factor_means(self) -> Floats:
        """Those of the default factors, then of any LGD factors: 0, unless some are given."""
        return np.zeros(len((self.recovery or self.factors).root))

    def step_thresholds(self, threads: int = 1) -> Floats:
        """Return banks × steps: the asset value below which each step is taken."""
        return rowwise(self.threshold, self.staircase()[1], threads=threads)

    def scale_at(self, normal: Floats) -> Floats:
        """Return what Student's t multiplies the thresholds by, at standard normal quantiles."""
        if self.dof is None:
            return np.ones(normal.shape)
        return mixing_scale(self.dof, self.failure.posterior(normal) if self.failure else normal)

    @property
    def herfindahl(self) -> float:
        """The sum of the squared shares of exposure, by obligor."""
        return herfindahl(self.by_obligor().ead)

    @property
    def effective_banks(self) -> float:
        """How many equal banks would be as concentrated: 1 / `herfindahl`."""
        return effective_number(self.by_obligor().ead)

    @property
    def expected_loss(self) -> float:
        """The mean loss of the system."""
        return float(self.expected_losses.sum())

    @cached_property
    def uncertain_banks(self) -> Ints:
        """The indices of the banks whose loss is not known in advance."""
        span = self.largest_loss - self.certain_loss
        tiny = (span > 0) & (span < max(span.max() / WIDEST_RANGE, SMALLEST_LOSS))
        remedy = (
            "That is too small to compute with beside the others; set it to 0 or check its unit."
        )
        reject(tiny, "The loss at stake", span, self.names, remedy)
        banks = np.flatnonzero(span > 0)
        banks.flags.writeable = False
        return banks

    def density(self, threshold: Floats) -> Floats:
        """Return the density of a bank's asset value at this threshold."""
        if self.dof is None:
            return np.asarray(np.exp(-(threshold**2) / 2) / np.sqrt(2 * np.pi))
        shape = np.exp(-(self.dof + 1) / 2 * np.log1p(threshold**2 / self.dof))
        return np.asarray(shape * poch(self.dof / 2, 0.5) / np.sqrt(self.dof * np.pi))

    def threshold(self, probability: Floats) -> Floats:
        """Return the asset value below which a bank falls with this probability."""
        if self.dof is None:
            return np.asarray(ndtri(probability))
        inside = stdtrit(self.dof, np.clip(probability, 1e-30, 1 - 1e-16))
        return np.where((probability > 0) & (probability < 1), inside, ndtri(probability))
