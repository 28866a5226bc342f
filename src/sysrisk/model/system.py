"""A banking system as a credit portfolio."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, Self, TypedDict, Unpack

import numpy as np

from sysrisk._notes import not_about, stand_in
from sysrisk._results import shares
from sysrisk._results.words import Subject
from sysrisk._types import ByBank, Floats, Frame, Matrix, When
from sysrisk.errors import InputError
from sysrisk.model.arguments.labelled import carrying, over_assets
from sysrisk.model.arguments.labels import align, aligned
from sysrisk.model.arguments.units import Unit
from sysrisk.model.arguments.validation import FRACTION, bank_count, bank_names, per_bank
from sysrisk.model.fields import ranges_of
from sysrisk.model.parts.basel import FOR_ALL_BANKS, financial_loading
from sysrisk.model.parts.factors import build_factors
from sysrisk.model.parts.further import FurtherColumns
from sysrisk.model.parts.grouping import Grouping
from sysrisk.model.parts.recovery import (
    BASE_NOTE,
    RandomLGD,
    Recovery,
    base_of,
    restated,
)
from sysrisk.model.parts.weights import Weights
from sysrisk.model.portfolio import Portfolio, checked_dof

RANGES = ranges_of("ead", "pd", "lgd", "loading")
FULL_LOSS = stand_in("lgd", "lgd is 1")


class Changes(TypedDict, total=False):
    """What `System.replace` takes."""

    ead: ByBank
    pd: ByBank
    lgd: ByBank | RandomLGD
    loading: ByBank
    dof: float | None
    columns: Mapping[str, ByBank] | Frame
    unit: Unit | str
    date: When


@dataclass(frozen=True, eq=False, init=False, repr=False)
class System(Portfolio):
    """Banks that default together through shared normal factors.

    The model is (3.1) to (3.4) of Düllmann and Puzanova (2011). Each of the first four
    arguments is one number for all banks, or one per bank. A Series, dict or frame is matched to
    the banks by its labels.

    Parameters
    ----------
    ead : array_like
        Exposure at default: the bank's liabilities, in any unit of money.
    pd : array_like
        Probability of default, as a fraction.
    lgd : array_like or RandomLGD, default 1
        Loss given default, as a fraction of `ead`. A rate over total assets, as `calibration`
        gives, is restated over `ead` by the `total_assets` among the `columns`, up to 1.
    loading : array_like, optional
        Total factor loading; two banks on one factor have asset correlation aᵢaⱼ. The default
        is Basel's formula for the `asset_class`, or else that for financial institutions.
    factor : array_like, optional
        One index or label per bank, or banks × factors weights, dense or SciPy sparse, which are
        rescaled to unit variance. Without it there is one factor.
    correlation : array_like, data frame or dict of dicts, optional
        The factors' correlation matrix. Without it they are independent.
    names : sequence of str, optional
        By default the labels of the first argument that has any, or else numbers.
    factor_names : sequence of str, optional
        The labels of the rows of `correlation`, if it has none of its own.
    obligor : sequence, optional
        A label for each row. Rows with one label default together, and must agree in their PD,
        loading and factor. Results stay by row.
    segments : mapping or data frame, optional
        Columns of labels, such as the country, by which results can be summed.
    dof : float, optional
        Join the banks by Student's t copula with these degrees of freedom, not the Gauss copula.
    assumptions : sequence of str, optional
        Notes on the input, to be listed with every result.
    columns : mapping or data frame, optional
        Further fields to carry, such as `covered_deposits` or `maturity`; NaN where not known.
    unit : str, optional
        That of all amounts, such as "EUR m".
    date : date or str, optional
        That of the data; a period means its last day.
    asset_class : str or sequence of str, optional
        "corporate", "sme", "financial", "mortgage", "revolving" or "other_retail"; kept among the
        `columns`. That of an SME takes account of the column `sales`.
    subject : {"banks", "loans"}, optional
        What the rows are, which chooses the words of every result. By default they are loans if
        obligors and columns such as `maturity` outnumber columns such as `total_assets`.

    Examples
    --------
    >>> system = System(ead=[600, 400], pd=[0.002, 0.01], lgd=0.5, loading=0.65)
    >>> round(system.expected_loss, 6)
    2.6
    """

    pd: Floats
    lgd: Floats  # its mean, if it is random
    _by_row: ClassVar[tuple[str, ...]] = tuple(RANGES)

    def __init__(
        self,
        ead: ByBank,
        pd: ByBank,
        lgd: ByBank | RandomLGD | None = None,
        loading: ByBank | None = None,
        *,
        factor: Matrix | None = None,
        correlation: Matrix | None = None,
        names: Iterable[object] | None = None,
        factor_names: Sequence[object] | None = None,
        obligor: Iterable[object] | None = None,
        segments: Mapping[str, Iterable[object]] | None = None,
        dof: float | None = None,
        assumptions: Iterable[str] = (),
        columns: Mapping[str, ByBank] | Frame | None = None,
        unit: Unit | str | None = None,
        date: When | None = None,
        asset_class: str | Iterable[str] | None = None,
        subject: Subject | None = None,
    ) -> None:
        if label := getattr(pd, "assumption", None):  # implied PDs say what they are
            assumptions = (*assumptions, label)
        given: dict[str, Any] = {"ead": ead, "pd": pd, "lgd": lgd, "loading": loading}
        given |= {"factor": factor, "obligor": obligor}
        if isinstance(lgd, RandomLGD):
            given |= {"lgd": lgd.mean, "sensitivity": lgd.sensitivity}
        base = base_of(lgd)
        names, given = align(given, names)
        if isinstance(lgd, RandomLGD):
            lgd = replace(lgd, mean=given["lgd"], sensitivity=given.pop("sensitivity"))
        banks = bank_names(names, bank_count(given | {"names": names}), subject=subject)
        factor, obligor, assumed = given.pop("factor"), given.pop("obligor"), list(assumptions)
        if lgd is None:
            given["lgd"] = 1.0
            assumed.append(FULL_LOSS)
        if loading is None:
            given["loading"] = financial_loading(per_bank("pd", given["pd"], banks, FRACTION))
            assumed.append(FOR_ALL_BANKS)
        checked = {key: per_bank(key, value, banks, RANGES[key]) for key, value in given.items()}
        factors, more = build_factors(factor, correlation, factor_names, banks)
        self._store({"names": banks, **checked, "factors": factors})
        self._store({"assumptions": (*assumed, *more), "dof": checked_dof(dof)})
        self._store_labels(obligor, segments, named=names is not None)
        self._store_input(columns, unit, date)
        if asset_class is not None:
            self._store({"columns": self.columns.with_column("asset_class", asset_class)})
        self._store_subject(subject)
        if loading is None:
            self._load_by_class(self.pd)
        random = lgd if isinstance(lgd, RandomLGD) else None
        self._store(vars(self._losing(self.lgd, base == "total_assets", random)))

    def _losing(self, mean: Floats, is_over_assets: bool, random: RandomLGD | None) -> "System":
        """Return the system with this LGD, which varies about its `mean` as `random` says."""
        lgd, notes = mean, list[str]()
        if is_over_assets:
            assets = self.columns.get("total_assets", np.full(len(self), np.nan))
            lgd, notes = restated(mean, assets, self.ead, self.names, is_random=random is not None)
        system = self._with(
            lgd=lgd,
            asset_loss_rate=mean if is_over_assets else None,
            assumptions=(*not_about(self.assumptions, BASE_NOTE), *notes),
        )
        return system._recovering(replace(random, mean=lgd, base="exposure")) if random else system

    def _recovering(self, model: RandomLGD) -> "System":
        recovery, mean, assumed = Recovery.of(model, self.factors, self.names)
        kept = not_about(self.assumptions, "lgd factors")
        return self._with(recovery=recovery, lgd=mean, assumptions=(*kept, *assumed))

    @property
    def given_lgd(self) -> Floats:
        """The mean LGD over `lgd_base`, as an array that remembers that base."""
        return self.lgd if self.asset_loss_rate is None else over_assets(self.asset_loss_rate)

    @property
    def default_loss(self) -> Floats:
        """What each bank's default costs: `ead` × `lgd`, on average if that is random."""
        return self.ead * self.lgd

    @property
    def certain_loss(self) -> Floats:
        is_certain = self.recovery is None and self.pd == 1
        return np.multiply(self.ead, self.lgd, out=np.zeros(len(self)), where=is_certain)

    @property
    def largest_loss(self) -> Floats:
        return np.where(self.pd > 0, self.default_loss * self._highest_lgd, 0)

    @property
    def expected_losses(self) -> Floats:
        return self.expected_steps[:, 0] if self.recovery else self.default_loss * self.pd

    def _risk(self) -> dict[str, Floats]:
        return {"pd": self.pd, "lgd": self.lgd}

    def _of_obligor(self) -> dict[str, Floats]:
        return {"pd": self.pd, "loading": self.loading}

    def _merged(self, obligors: Grouping, first: Self) -> Self:
        return first._with(lgd=obligors.means(self.lgd, self.ead))

    def _shared_heights(self) -> Floats:
        return self.default_loss[:, None]

    def on_its_factors(
        self, names: tuple[str, ...], ead: Floats, values: Mapping[str, Floats], weights: Weights
    ) -> "System":
        """Return other banks under this system's factors and models, from checked `values`."""
        factors = self.factors.with_mixes(weights, names)
        labels: dict[str, object] = {"obligors": None, "segments": {}, "assumptions": ()}
        labels |= {"columns": FurtherColumns({}, names), "asset_loss_rate": None}
        other = self._with(names=names, ead=ead, **values, factors=factors, **labels)
        if self.recovery is None:
            return other
        sensitivity = np.full(len(names), shares(self.default_loss) @ self.recovery.sensitivity)
        return other._with(recovery=self.recovery.refitted(other.lgd, sensitivity)[0])

    def followed_by(self, other: "System", obligors: Grouping, segment: str) -> "System":
        """Return this system with the rows of one on its factors, which join this `segment`."""
        first, second = self.factors, other.factors
        sector = np.append(first.sector, len(first.mix) + second.sector)
        both = self._with(
            names=self.names + other.names,
            factors=first._with(sector=sector, mix=first.mix.above(second.mix)),
            obligors=obligors,
            asset_loss_rate=None,
            columns=self.columns.padded(self.names + other.names),
            segments={
                key: Grouping.of_text([*labels, *[segment] * len(other)])
                for key, labels in self.segments.items()
            },
            **{key: np.append(getattr(self, key), getattr(other, key)) for key in RANGES},
        ).assuming(*other.assumptions)
        if self.recovery and other.recovery:
            sensitivity = np.append(self.recovery.sensitivity, other.recovery.sensitivity)
            both = both._with(recovery=self.recovery.refitted(both.lgd, sensitivity)[0])
        both.check_obligors()
        return both

    def staircase(self) -> tuple[Floats, Floats]:
        height = self.default_loss
        height[(self.pd == 0) | (self.recovery is None and self.pd == 1)] = 0
        return height[:, None], self.pd[:, None]

    def replace(self, **new: Unpack[Changes]) -> "System":
        """Return a copy with new `ead`, `pd`, `lgd`, `loading` or `dof`; the rest stays as it is.

        A loading that came from the Basel formula does not follow a new `pd`. If the LGD is
        random, numbers replace its mean. `columns`, `unit` and `date` can be replaced too; a new
        unit converts nothing; `in_unit` does that. An LGD over total assets is restated for a new
        `ead` or new `columns`, so that a default still costs that share of the assets.
        """
        changes: dict[str, Any] = dict(new)  # as given, so far unchecked
        columns, unit, date = (changes.pop(key, None) for key in ("columns", "unit", "date"))
        for key in changes.keys() - {*RANGES, "dof"}:
            raise InputError(
                f"{key} cannot be replaced; choose from {', '.join(Changes.__annotations__)}."
            )
        assumed = not_about(self.assumptions, *changes)
        dof = checked_dof(changes.pop("dof", self.dof))
        lgd = changes.get("lgd", self.given_lgd)
        is_over_assets, random = base_of(lgd) == "total_assets", None
        if isinstance(lgd, RandomLGD):
            random, changes["lgd"] = lgd, lgd.mean
        elif is_over_assets and ("ead" in changes or columns is not None):
            changes["lgd"] = lgd
        checked = {key: per_bank(key, x, self.names, RANGES[key]) for key, x in changes.items()}
        if self.recovery and "lgd" in checked and not random:
            random = replace(self.recovery.model, sensitivity=self.recovery.sensitivity)
        system = self._with(**checked, dof=dof, assumptions=assumed)
        if not (columns is None and unit is None and date is None):
            system._store_input(self.columns if columns is None else columns, unit, date)
        if checked.keys() & {"pd", "loading"}:
            system.check_obligors()
        return system._losing(system.lgd, is_over_assets, random) if "lgd" in checked else system

    def with_mean_lgd(self, *, given_default: bool = False) -> "System":
        """Return a copy in which a random LGD is fixed at its mean.

        With `given_default`, that is its mean in the bank's defaults, which keeps the expected
        loss. It is the higher one where LGDs rise with defaults.
        """
        fixed = self._with(recovery=None)
        if not (given_default and self.recovery):
            return fixed
        at_mean = fixed.expected_losses
        rise = np.divide(self.expected_losses, at_mean, out=np.ones(len(self)), where=at_mean > 0)
        rate = None if self.asset_loss_rate is None else np.minimum(self.asset_loss_rate * rise, 1)
        return fixed._with(lgd=np.minimum(self.lgd * rise, 1), asset_loss_rate=rate)

    def select(self, banks: ByBank) -> "System":
        """Return the subsystem of the banks given by a mask or by indices."""
        chosen = np.array(np.asarray(carrying(banks)).tolist())  # a dict's flags are objects
        if chosen.dtype == bool or isinstance(banks, Mapping):
            chosen = np.array(np.asarray(aligned("banks", banks, self.names)).tolist())
        try:
            index = np.arange(len(self))[np.atleast_1d(chosen)]
        except IndexError as error:
            raise InputError(f"banks must be indices or a mask: {error}.") from None
        if index.ndim != 1 or not len(index):
            raise InputError("banks selects no list of banks; give at least one index.")
        return self._taken(index)


def defaults_of(system: Portfolio) -> System:
    """Return any system as one in which only a default within its horizon costs anything."""
    if isinstance(system, System):
        return system
    defaults, given = object.__new__(System), system.inputs()
    defaults._store({field.name: getattr(system, field.name) for field in fields(Portfolio)})
    defaults._store({"pd": given["pd"], "lgd": np.clip(given["lgd"], 0, 1)})
    defaults._store({"recovery": system.recovery and system.recovery._with(state_kind=None)})
    return defaults.assuming("only defaults count, at their full and undiscounted cost")
