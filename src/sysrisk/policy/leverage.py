"""How a bank's PD follows its capital: Düllmann and Puzanova (2011), (8.1)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import ndtr, ndtri

from sysrisk._types import ByBank, Floats
from sysrisk.errors import InputError
from sysrisk.model.analyses import check_model
from sysrisk.model.arguments.validation import (
    POSITIVE,
    SIGNED_AMOUNT,
    choice,
    per_bank,
    reject,
    within,
)
from sysrisk.model.horizon import AnySystem, one_year_of, replaced
from sysrisk.model.parts.obligors import check_agreement

MERTON = np.array([[0.0, 1.0], [0.0, 1.0]])
#: Where the distance to default before a surcharge can come from, and what to say of each.
DistanceFrom = Literal["pd", "balance-sheet"]
DISTANCES = {
    "pd": "the starting distance to default is that of each row's PD",
    "balance-sheet": "the starting distance to default is ln(assets / default point) / volatility, "
    "and the PDs follow from it",
}


def _line(x: Floats, known: Floats, values: Floats) -> Floats:
    """Interpolate, and continue the end segments beyond the ends."""
    left = np.clip(np.searchsorted(known, x) - 1, 0, len(known) - 2)
    return np.asarray(values[left] + (x - known[left]) * (np.diff(values) / np.diff(known))[left])


def _of_whole_bank(system: AnySystem, amounts: Floats) -> Floats:
    """Return for each row the sum over its obligor."""
    return system.obligors.sums(amounts)[system.obligors.index] if system.obligors else amounts


@dataclass(frozen=True)
class Leverage:
    """Banks that swap debt for capital at fixed assets, which lowers their default points.

    `mapping` has rising distances to default, and -Φ⁻¹ of the PD at each. Amounts are by
    row, and the distance is that of the row's whole obligor.
    """

    system: AnySystem
    capital: Floats
    default_point: Floats
    volatility: Floats
    distance: Floats
    mapping: Floats
    assumptions: tuple[str, ...]

    @classmethod
    def of(
        cls,
        system: AnySystem,
        capital: ByBank,
        default_point: ByBank | None,
        volatility: ByBank | None,
        pd_table: ByBank | None,
        distance_from: DistanceFrom,
    ) -> "Leverage":
        check_model("An intervention", system)
        names, assumed = system.names, []
        held = per_bank("capital", capital, names, SIGNED_AMOUNT)
        point = per_bank(
            "default_point", system.ead if default_point is None else default_point, names, POSITIVE
        )
        if default_point is None:
            assumed.append("the default point is the ead")
        mapping = MERTON if pd_table is None else _checked_table(pd_table)
        distance = _line(-ndtri(one_year_of(system).pd), mapping[1], mapping[0])
        assets, debt = (_of_whole_bank(system, x) for x in (system.ead + held, point))
        if volatility is not None:  # without one, the two sources agree
            assumed.append(DISTANCES[choice("distance_from", distance_from, DISTANCES)])
        elif choice("distance_from", distance_from, DISTANCES) != "pd":
            raise InputError("distance_from='balance-sheet' needs a volatility.")
        else:
            cushion = np.log(np.maximum(assets / debt, 1))
            remedy = "It needs capital and a positive distance to default, or else a volatility."
            reject((cushion <= 0) | (distance <= 0), "capital", held, names, remedy)
            volatility = np.maximum(cushion / distance, POSITIVE.low)
            assumed.append("asset volatility is what each row's PD and leverage imply")
        sigma = per_bank("volatility", volatility, names, POSITIVE)
        if system.obligors:
            check_agreement(system.obligors, names, {"volatility": sigma}, system.factors)
        if distance_from == "balance-sheet":
            reject(assets <= 0, "ead plus capital", assets, names, "Assets must be above 0.")
            distance = np.log(assets / debt) / sigma
            system = replaced(system, pd=ndtr(-_line(distance, mapping[0], mapping[1])))
        return cls(system, held, point, sigma, distance, mapping, tuple(assumed))

    @property
    def most_surcharge(self) -> Floats:
        """The debt that there is to replace."""
        return np.minimum(self.default_point, self.system.ead)

    def distance_after(self, surcharge: Floats) -> Floats:
        repaid, debt = (_of_whole_bank(self.system, x) for x in (surcharge, self.default_point))
        return np.asarray(self.distance - np.log1p(-repaid / debt) / self.volatility)

    def after(self, surcharge: Floats) -> AnySystem:
        """Return the system once each bank has replaced this much debt."""
        remedy = "That is all of its debt, or more."
        reject(surcharge >= self.most_surcharge, "surcharge", surcharge, self.system.names, remedy)
        pd = ndtr(-_line(self.distance_after(surcharge), self.mapping[0], self.mapping[1]))
        pd = np.where(_of_whole_bank(self.system, surcharge) == 0, one_year_of(self.system).pd, pd)
        return replaced(self.system, ead=self.system.ead - surcharge, pd=pd)


def _checked_table(table: ByBank) -> Floats:
    rows = within("pd_table", table, SIGNED_AMOUNT)
    if rows.ndim == 2 and rows.shape[1] == 2 <= len(rows):
        distance, pd = rows[np.argsort(rows[:, 0])].T
        if (np.diff(distance) > 0).all() and (np.diff(pd) < 0).all() and 0 < pd[-1] < pd[0] < 1:
            return np.array([distance, -ndtri(pd)])
    raise InputError(
        "pd_table needs two or more rows of (distance to default, PD), with PDs between 0 and 1 "
        "that fall as the distance rises."
    )
