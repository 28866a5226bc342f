"""Banks that are alike in everything, taken together."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from sysrisk._types import Floats, Ints, Steps
from sysrisk.estimation.mixtures import principal_axes
from sysrisk.model.parts.factors import sharpness
from sysrisk.model.parts.weights import Weights
from sysrisk.model.system import System


@dataclass(frozen=True)
class Groups:
    """Groups of identical banks, from small losses to large.

    `banks` are the members' places in the system, and `member_of` their groups.
    """

    banks: Ints
    member_of: Ints
    count: Steps
    loss: Floats
    pd: Floats
    threshold: Floats
    loading: Floats
    sharpness: Floats
    directions: Floats

    @classmethod
    def of(cls, system: System, banks: Ints, apart: Ints | None = None) -> "Groups":
        """Group these banks of the system; banks that differ in `apart` never share a group."""
        sector = np.where(system.loading > 0, system.factors.sector, -1)
        apart = sector if apart is None else apart
        traits = np.column_stack([system.default_loss, system.pd, system.loading, sector, apart])
        kinds, member_of, count = np.unique(
            traits[banks], axis=0, return_inverse=True, return_counts=True
        )
        loss, pd, loading, sector, _ = np.ascontiguousarray(kinds.T)
        directions = system.factors.directions[sector.astype(int)] * (loading > 0)[:, None]
        if loading.any():
            exposure, root = count * loss * loading * np.sqrt(pd), np.eye(directions.shape[1])
            directions = directions @ principal_axes(Weights.of(directions), root, exposure)
        else:
            directions = directions[:, :1]
        return cls(
            banks=banks,
            member_of=member_of.reshape(-1),
            count=count.astype(np.int64),
            loss=loss,
            pd=pd,
            threshold=np.asarray(ndtri(pd)),
            loading=loading,
            sharpness=sharpness(loading),
            directions=np.ascontiguousarray(directions),
        )

    @property
    def factors(self) -> int:
        """The number of independent factors that matter."""
        return int(self.directions.shape[1])

    def outcome_losses(self) -> Floats:
        """Return the loss for each combination of default counts, group 0 varying fastest."""
        losses = np.zeros(1)
        for count, loss in zip(self.count, self.loss, strict=True):
            losses = (np.arange(count + 1)[:, None] * loss + losses).ravel()
        return losses

    def by_bank(self, totals: Floats, count: int) -> Floats:
        """Share the groups' totals (last axis) among their members, in a system of `count`."""
        values = np.zeros((*totals.shape[:-1], count))
        values[..., self.banks] = (totals / self.count)[..., self.member_of]
        return values
