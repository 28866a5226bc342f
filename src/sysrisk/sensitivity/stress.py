"""Named changes to a system's parameters: García-Céspedes and Moreno (2014), section 7."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Unpack, cast

import numpy as np

from sysrisk._types import ByBank, Floats
from sysrisk.calibration.ratings import downgraded_pd, pd_upper_bound
from sysrisk.engines.run import RunOptions
from sysrisk.errors import InputError
from sysrisk.model.analyses import check_model
from sysrisk.model.arguments.labelled import over_assets
from sysrisk.model.arguments.validation import AMOUNT, FRACTION, instance, integer, per_bank, reject
from sysrisk.model.horizon import MultiYearSystem
from sysrisk.model.parts.recovery import base_of
from sysrisk.model.portfolio import LOADING, Portfolio
from sysrisk.model.rated import RatedSystem, checked_values
from sysrisk.model.system import Changes, System
from sysrisk.sensitivity.comparison import Comparison, compare_models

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

    Examples
    --------
    >>> Stress(pd_factor=2, lgd=0.5).apply(System([60, 40], 0.01)).expected_loss
    1.0
    """

    notches: int = 0
    pd: ByBank | None = None
    lgd: ByBank | None = None
    loading: ByBank | None = None
    pd_confidence: float | None = None
    pd_factor: ByBank = 1.0
    lgd_factor: ByBank = 1.0
    loading_factor: ByBank = 1.0

    def apply(self, system: Portfolio) -> Portfolio:
        """Return the stressed system."""
        check_model("stress", system)
        notches = integer("notches", self.notches, -100, 100)
        if isinstance(system, System):
            old = {"pd": downgraded_pd(system.pd, notches), "lgd": system.given_lgd}
            new, notes = self._changed(system, old)
            stressed: Portfolio = self._replaced(system, new)
        elif isinstance(system, MultiYearSystem):
            first = system.first_year()
            yearly = [downgraded_pd(pds, notches) for pds in system.yearly_pds.T]
            new, notes = self._changed(first, {"pd": yearly[0], "lgd": first.given_lgd})
            later = [self._of_later_year(system, pds, yearly[0]) for pds in yearly[1:]]
            yearly_pds = np.column_stack([new["pd"], *later])
            if np.array_equal(new["pd"], system.yearly_pds[:, 0]):
                new["pd"] = first.pd  # which differs from it only by rounding
            stressed = system.rebased(self._replaced(first, new), yearly_pds)
        else:
            assert isinstance(system, RatedSystem)
            rating = np.clip(system.rating + notches, 0, len(system.ratings) - 1)
            rows = system.transitions[rating] if notches else system.migration
            rows = np.where(system.pd[:, None] == 1, system.migration, rows)  # none leaves default
            new, notes = self._changed(system, {"pd": rows[:, -1], "lgd": 1 - system.values[:, -1]})
            survival = rows[:, :-1].sum(axis=1)
            remedy = "Such a bank has no rating to survive in."
            reject((survival == 0) & (new["pd"] < 1), "pd", new["pd"], system.names, remedy)
            others = rows[:, :-1] * ((1 - new["pd"]) / np.where(survival > 0, survival, 1))[:, None]
            values = np.column_stack([system.values[:, :-1], 1 - new["lgd"]])
            stressed = system.migrating(
                np.minimum(np.column_stack([others, new["pd"]]), 1),
                rating=rating,
                loading=new["loading"],
                values=checked_values(values, system.names, values.shape[1]),
            )
        return stressed.assuming(*notes)

    def _replaced(self, system: System, new: dict[str, Floats]) -> System:
        before = {"pd": system.pd, "lgd": system.given_lgd, "loading": system.loading}
        changes = {key: x for key, x in new.items() if not np.array_equal(x, before[key])}
        base = system.lgd_base if self.lgd is None else base_of(self.lgd)
        if "lgd" in changes or base != system.lgd_base:
            changes["lgd"] = over_assets(new["lgd"]) if base == "total_assets" else new["lgd"]
        return system.replace(**cast(Changes, changes))

    def _of_later_year(self, system: Portfolio, pds: Floats, first_pds: Floats) -> Floats:
        """Return a later year's stressed PDs. With a new `pd` they keep their ratio to it."""
        stress = self
        if self.pd is not None:
            ratio = np.divide(pds, first_pds, out=np.ones(len(pds)), where=first_pds > 0)
            given = per_bank("pd", self.pd, system.names, FRACTION)
            stress = replace(self, pd=np.minimum(given * ratio, 1))
        return stress._changed(system, {"pd": pds})[0]["pd"]

    def _changed(
        self, system: Portfolio, old: dict[str, Floats]
    ) -> tuple[dict[str, Floats], list[str]]:
        new, notes = {}, []
        for key, values in (old | {"loading": system.loading}).items():
            if (given := getattr(self, key)) is not None:
                values = per_bank(
                    key, given, system.names, LOADING if key == "loading" else FRACTION
                )
            if key == "pd" and self.pd_confidence is not None:
                values = pd_upper_bound(values, self.pd_confidence)
            factor = per_bank(f"{key}_factor", getattr(self, f"{key}_factor"), system.names, AMOUNT)
            if capped := np.count_nonzero(values * factor > 1):
                notes.append(f"the stressed {key} is capped at 1 for {capped:,} of the banks")
            new[key] = np.minimum(values * factor, 1)
        return new, notes


def stress(
    system: Portfolio,
    stresses: Mapping[str, Stress],
    q: float = 0.999,
    **options: Unpack[RunOptions],
) -> Comparison:
    """Compare a system, as "base", with each named `Stress`.

    Parameters
    ----------
    system : System, RatedSystem or MultiYearSystem
        The banks, with their exposures, PDs and factors.
    stresses : mapping
        A `Stress` under each name.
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
    for name, each in stresses.items():
        instance(f"The stress {name!r}", each, Stress)
    stressed = {name: each.apply(system) for name, each in stresses.items()}
    return compare_models({BASE: system} | stressed, q, **options)
