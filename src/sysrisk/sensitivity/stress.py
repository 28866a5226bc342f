"""Named changes to a system's parameters: García-Céspedes and Moreno (2014), section 7."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Unpack, cast

import numpy as np

from sysrisk._types import ByBank, Floats
from sysrisk.calibration.ratings import downgraded_pd, pd_upper_bound
from sysrisk.engines.run import RunOptions
from sysrisk.errors import InputError
from sysrisk.model.analyses import check_model
from sysrisk.model.arguments.labelled import over_assets
from sysrisk.model.arguments.validation import AMOUNT, FRACTION, instance, integer, per_bank
from sysrisk.model.horizon import MultiYearSystem, in_ratio
from sysrisk.model.parts.recovery import base_of, restated
from sysrisk.model.portfolio import LOADING, Portfolio
from sysrisk.model.rated import RatedSystem, checked_values, with_pd
from sysrisk.model.system import Changes, System
from sysrisk.sensitivity.comparison import Comparison, compare_models
from sysrisk.sensitivity.reach import Reach, Where, checked_where

BASE = "base"


@dataclass(frozen=True, eq=False, kw_only=True)
class Stress:
    """A change of parameters. Arrays have one entry per bank.

    Over several years it acts on each year's PD. A new `pd` is the first year's, and the later
    years' keep their ratio to that.

    Parameters
    ----------
    notches : int
        Downgrade every bank: by rows of the transition matrix in a `RatedSystem`, else along the
        paper's scale of PDs. The worst rating stays as it is.
    pd, lgd, loading : array_like, optional
        New values.
    pd_confidence : float, optional
        Then raise each PD to the upper end of its confidence interval at this level.
    pd_factor, lgd_factor, loading_factor : array_like
        Then multiply. A result above 1 is set to 1, which the assumptions record.
    where : mapping, optional
        Act only on the rows that have this label, or one of this list, in each of these segments.
        "name", "obligor", "factor" and columns of labels, such as "rating", serve as segments too.
        An obligor has one PD, rating and loading, so these move in all its rows if any of them
        matches. The LGD moves only in those that match.

    Examples
    --------
    >>> Stress(pd_factor=2, lgd=0.5).apply(System([60, 40], 0.01)).expected_loss
    1.0
    >>> book = System([60, 40], 0.01, segments={"sector": ["cre", "retail"]})
    >>> Stress(pd_factor=3, where={"sector": "cre"}).apply(book).pd.tolist()
    [0.03, 0.01]
    """

    notches: int = 0
    pd: ByBank | None = None
    lgd: ByBank | None = None
    loading: ByBank | None = None
    pd_confidence: float | None = None
    pd_factor: ByBank = 1.0
    lgd_factor: ByBank = 1.0
    loading_factor: ByBank = 1.0
    where: Where | None = None

    def __post_init__(self) -> None:
        if self.where is not None:
            object.__setattr__(self, "where", checked_where(self.where))

    def apply(self, system: Portfolio) -> Portfolio:
        """Return the stressed system."""
        check_model("stress", system)
        return self._applied(system, self._reach(system))

    def _reach(self, system: Portfolio) -> Reach:
        if not self.where:
            return Reach.of(system, None, moves_obligors=False)
        is_set = any(x is not None for x in (self.pd, self.loading, self.pd_confidence))
        is_scaled = any(
            (per_bank(key, getattr(self, key), system.names, AMOUNT) != 1).any()
            for key in ("pd_factor", "loading_factor")
        )
        return Reach.of(system, self.where, moves_obligors=is_set or is_scaled or self.notches != 0)

    def _applied(self, system: Portfolio, reach: Reach) -> Portfolio:
        notches = integer("notches", self.notches, -100, 100)

        def downgraded(pds: Floats) -> Floats:
            return np.where(reach.tied_rows, downgraded_pd(pds, notches), pds) if notches else pds

        if isinstance(system, System):
            old = {"pd": downgraded(system.pd), "lgd": system.given_lgd}
            new, notes = self._changed(system, old, reach)
            stressed: Portfolio = self._replaced(system, new, reach)
        elif isinstance(system, MultiYearSystem):
            first = system.first_year()
            yearly = [downgraded(pds) for pds in system.yearly_pds.T]
            new, notes = self._changed(first, {"pd": yearly[0], "lgd": first.given_lgd}, reach)
            later = [self._of_later_year(system, pds, yearly[0], reach) for pds in yearly[1:]]
            yearly_pds = np.column_stack([new["pd"], *later])
            if np.array_equal(new["pd"], system.yearly_pds[:, 0]):
                new["pd"] = first.pd  # which differs from it only by rounding
            stressed = system.rebased(self._replaced(first, new, reach), yearly_pds)
        else:
            assert isinstance(system, RatedSystem)
            stressed, notes = self._migrating(system, notches, reach)
        return stressed.assuming(*reach.notes(), *notes)

    def _migrating(
        self, system: RatedSystem, notches: int, reach: Reach
    ) -> tuple[RatedSystem, list[str]]:
        steps = notches * reach.tied_rows
        rating = np.clip(system.rating + steps, 0, len(system.ratings) - 1)
        moves = (steps != 0) & (system.pd < 1)  # none leaves default
        rows = np.where(moves[:, None], system.transitions[rating], system.migration)
        # A PD that an earlier stress has moved keeps its ratio to that of its rating.
        usual = system.transitions[system.rating, -1]
        ratio = np.divide(system.pd, usual, out=np.ones(len(usual)), where=moves & (usual > 0))
        pd = np.clip(rows[:, -1] * ratio, np.where(usual > 0, 0, system.pd), 1)
        new, notes = self._changed(system, {"pd": pd, "lgd": 1 - system.values[:, -1]}, reach)
        migration = with_pd(rows, new["pd"], system.names)
        values = np.column_stack([system.values[:, :-1], 1 - new["lgd"]])
        values = np.where(reach.rows[:, None], values, system.values)
        stressed = system.migrating(
            np.where(reach.tied_rows[:, None], migration, system.migration),
            rating=rating,
            loading=new["loading"],
            values=checked_values(values, system.names, values.shape[1]),
        )
        return stressed, notes

    def _replaced(self, system: System, new: dict[str, Floats], reach: Reach) -> System:
        before = {"pd": system.pd, "lgd": system.given_lgd, "loading": system.loading}
        changes = {key: x for key, x in new.items() if not np.array_equal(x, before[key])}
        base = system.lgd_base if self.lgd is None else base_of(self.lgd)
        notes: list[str] = []
        if base != system.lgd_base and not reach.rows.all():
            # A system has one base, so the new LGDs and the old ones meet over the exposure.
            lgd = np.where(reach.rows, new["lgd"], 0)
            if base == "total_assets":
                assets = system.columns.get("total_assets", np.full(len(system), np.nan))
                is_random = system.recovery is not None
                lgd, notes = restated(lgd, assets, system.ead, system.names, is_random=is_random)
            changes["lgd"] = np.where(reach.rows, lgd, system.lgd)
        elif "lgd" in changes or base != system.lgd_base:
            changes["lgd"] = over_assets(new["lgd"]) if base == "total_assets" else new["lgd"]
        return system.replace(**cast(Changes, changes)).assuming(*notes)

    def _of_later_year(
        self, system: Portfolio, pds: Floats, first_pds: Floats, reach: Reach
    ) -> Floats:
        """Return a later year's stressed PDs. With a new `pd` they keep their ratio to it."""
        stress = self
        if self.pd is not None:
            given = per_bank("pd", self.pd, system.names, FRACTION)
            stress = replace(self, pd=in_ratio(pds, first_pds, given))
        return stress._changed(system, {"pd": pds}, reach)[0]["pd"]

    def _changed(
        self, system: Portfolio, old: dict[str, Floats], reach: Reach
    ) -> tuple[dict[str, Floats], list[str]]:
        new, notes = {}, []
        for key, before in (old | {"loading": system.loading}).items():
            values = before
            if (given := getattr(self, key)) is not None:
                values = per_bank(
                    key, given, system.names, LOADING if key == "loading" else FRACTION
                )
            if key == "pd" and self.pd_confidence is not None:
                values = pd_upper_bound(values, self.pd_confidence)
            factor = per_bank(f"{key}_factor", getattr(self, f"{key}_factor"), system.names, AMOUNT)
            values = np.where(reach.of_field(key), values * factor, before)
            if capped := np.count_nonzero(values > 1):
                notes.append(
                    f"the stressed {key} is capped at 1 for {capped:,} of the {system.words.rows}"
                )
            new[key] = np.minimum(values, 1)
        return new, notes


#: The arguments of a `Stress` that change something.
CHANGES = tuple(field.name for field in fields(Stress) if field.name != "where")


def _scenario(system: Portfolio, stresses: Sequence[Stress]) -> tuple[Portfolio, list[Reach]]:
    """Apply stresses in turn. Each chooses its rows by their labels before any downgrade."""
    if not stresses:
        raise InputError("It is an empty list; give at least one Stress.")
    reaches = [each._reach(system) for each in stresses]
    for each, reach in zip(stresses, reaches, strict=True):
        system = each._applied(system, reach)
    return system, reaches


def stress(
    system: Portfolio,
    stresses: Mapping[str, Stress | Sequence[Stress]],
    q: float = 0.999,
    **options: Unpack[RunOptions],
) -> Comparison:
    """Compare a system, as "base", with each named scenario.

    Parameters
    ----------
    system : System, RatedSystem or MultiYearSystem
        The banks, with their exposures, PDs and factors.
    stresses : mapping
        Under each name a `Stress`, or a list of them to apply in turn. See also `read_stresses`.
    q, **options
        As for `tail_risk` at one level.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> system = System([3, 2, 1], 0.01, 0.4, 0.5)
    >>> result = stress(system, {"LGD doubles": Stress(lgd_factor=2)})
    >>> round(result["LGD doubles"].es / result["base"].es, 6)
    2.0
    """
    instance("stresses", stresses, Mapping)
    if BASE in stresses:
        raise InputError(f"{BASE!r} names the unstressed system; call the stress something else.")
    check_model("stress", system)
    systems, reached = {BASE: system}, {}
    for name, given in stresses.items():
        parts = given if isinstance(given, Sequence) and not isinstance(given, str) else [given]
        for part in parts:
            instance(f"The stress {name!r}", part, Stress)
        try:
            systems[name], reaches = _scenario(system, parts)
        except InputError as error:
            raise InputError(f"The stress {name!r}: {error}", code=error.code) from None
        if any(reach.condition for reach in reaches):
            rows = np.any([reach.tied_rows for reach in reaches], axis=0)
            text = "; ".join(dict.fromkeys(map(str, reaches)))
            reached[str(name)] = {"acts_on": text, "stressed_rows": int(rows.sum())}
    return replace(compare_models(systems, q, **options), reached=reached)
