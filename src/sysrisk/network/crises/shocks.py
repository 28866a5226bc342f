"""Draw crises directly: scenarios in which at least one bank defaults on its own loss.

Choose a bank in proportion to its PD, draw a scenario given its default, and keep that with
probability one over its number of defaults (Karp and Luby's method). The kept scenarios are exact,
independent and of equal weight. Where the PDs add up to 1 or more, plain draws waste less.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray
from scipy.special import ndtr, ndtri

from sysrisk._types import Floats, Ints, Singles
from sysrisk.estimation.streams import key_array
from sysrisk.model.parts.basel import corporate_correlation
from sysrisk.model.parts.symbol import Symbol

LANES = 32  # as in _ext/lanes.pxd; the arrays are padded to a multiple
# A shock this far below the fatal one leaves a bank some percent of its capital, which is more than
# most crises take from it by contagion.
MARGIN = 1 / 16
ROUNDING = 1e-3  # added to that margin in the screen, which works in single precision
LEAST_RESIDUAL = 1e-4  # keeps the screen finite at a loading of 1, and only adds suspects


@dataclass(frozen=True)
class Shocks:
    """What the kernel needs of each bank. At the shock z it is short of

    ``scale * Φ(offset + slope * z) - cushion``, which is positive from `fatal` upwards. It is at
    most `cleared` if the shock stays MARGIN below that, as it does if the bank's own
    normal is below ``distance - pull * factor``.
    """

    pd: Floats
    directions: Floats
    loading: Singles
    residual: Singles
    fatal: Singles
    offset: Singles
    slope: Singles
    scale: Floats
    cushion: Floats
    sector: NDArray[np.int32]
    label: NDArray[np.uint32]
    cleared: Floats
    distance: Singles
    pull: Singles

    @classmethod
    def of(
        cls,
        symbol: Symbol,
        obligor_pd: Floats,
        assets: Floats,
        capital: Floats,
        factors: tuple[Floats, Ints, Floats],
    ) -> "Shocks":
        """`factors` has each bank's loading and sector, and the sectors' directions."""
        loading, sector, directions = factors
        fatal = symbol.fatal_shock(obligor_pd, capital / assets)
        correlation, scale = corporate_correlation(obligor_pd), assets * symbol.severity(obligor_pd)
        offset = ndtri(obligor_pd) / np.sqrt(1 - correlation)
        slope, cushion = np.sqrt(correlation / (1 - correlation)), capital + scale * obligor_pd
        residual = np.sqrt(1 - loading**2)
        screened = np.maximum(residual, LEAST_RESIDUAL)

        def padded(
            values: NDArray[Any], dtype: DTypeLike = np.float32, fill: float = 0
        ) -> NDArray[Any]:
            return np.pad(values.astype(dtype), (0, -len(assets) % LANES), constant_values=fill)

        return cls(
            pd=ndtr(-fatal),
            directions=directions,
            loading=padded(loading),
            residual=padded(residual),
            fatal=padded(fatal, fill=np.inf),
            offset=padded(offset),
            slope=padded(slope),
            scale=scale,
            cushion=cushion,
            sector=padded(sector, np.int32),
            label=padded(key_array(0, 0, len(assets)), np.uint32),
            cleared=np.minimum(scale * ndtr(offset + slope * (fatal - MARGIN)) - cushion, 0),
            distance=padded((fatal - MARGIN - ROUNDING) / screened, fill=np.inf),
            pull=padded(loading / screened),
        )

    @property
    def ceiling(self) -> float:
        """The probability of a crisis if every candidate were kept."""
        return min(float(self.pd.sum()), 1.0)

    def candidates(
        self, count: int, generator: np.random.Generator
    ) -> tuple[Singles, Ints, Singles]:
        """Return the sectors' factors, the bank chosen to default (-1 for none), and its shock."""
        z = generator.standard_normal((count, self.directions.shape[1]))
        chosen, shock = np.full(count, -1, np.intp), np.zeros(count, np.float32)
        if self.ceiling < 1:
            so_far = np.cumsum(self.pd)
            chosen = np.searchsorted(so_far, (1 - generator.random(count)) * so_far[-1])
            tail = -ndtri((1 - generator.random(count)) * self.pd[chosen])
            shock = np.maximum(tail.astype(np.float32), np.nextafter(self.fatal[chosen], np.inf))
            # Moving a free draw along the regression line conditions it on the chosen shock.
            line = self.loading[chosen, None] * self.directions[self.sector[chosen]]
            free = (line * z).sum(axis=1) + self.residual[chosen] * generator.standard_normal(count)
            z += line * (shock - free)[:, None]
        factors = np.einsum("cf,sf->cs", z, self.directions)
        return np.ascontiguousarray(factors, np.float32), chosen, shock
