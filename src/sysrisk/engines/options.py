"""The options of each engine, to pass as `method`."""

from dataclasses import dataclass
from typing import Literal, get_args

from sysrisk.model.arguments.validation import Range, choice, instance, integer, number

ShiftName = Literal["auto", "mode", "normal-mode", "mean", "median", "none"]
SHIFTS: tuple[ShiftName, ...] = get_args(ShiftName)
WINDOW = Range(0, 0.5, "a fraction of the VaR from 0 to 0.5")


@dataclass(frozen=True, kw_only=True)
class Importance:
    """Two-stage importance sampling: Düllmann and Puzanova (2011), appendices A and B.

    By default, a large system's small banks are pooled: their defaults are integrated out given the
    factors, and the bias of that is measured and counted in the errors.

    Parameters
    ----------
    unbiased : bool
        Draw every bank's default, as the papers do.
    shift : {"auto", "mode", "normal-mode", "mean", "median", "none"}
        Where the factors are drawn. "auto" is a mixture over every mode of the tail. The others
        are the papers' single shifts: to the mode of the tail bound (A.14) or of the normal
        approximation, or to the mean or median of the factors in the tail.
    inner : int, optional
        Default scenarios for each factor draw (loop decoupling), up to 1,024.
    tilt : bool
        Tilt the default probabilities towards the VaR.
    two_sided : bool
        Take VaR contributions from a further sample that is also tilted down to the VaR.
    sobol : bool
        Draw factors from scrambled Sobol points instead of pseudo-random numbers.
    conditioned : bool
        Integrate each bank's own default out of its contribution. Without it, none is pooled.
    var_window : float
        Where the VaR is no atom, its contributions average over losses within this share of it.

    Examples
    --------
    >>> tail_risk(System([60, 30, 10], 0.01, loading=0.5), method=Importance(unbiased=True)).var
    60.0
    """

    unbiased: bool = False
    shift: ShiftName = "auto"
    inner: int | None = None
    tilt: bool = True
    two_sided: bool = False
    sobol: bool = True
    conditioned: bool = True
    var_window: float = 0.01

    def __post_init__(self) -> None:
        choice("shift", self.shift, SHIFTS)
        number("var_window", self.var_window, WINDOW)
        if self.inner is not None:
            object.__setattr__(self, "inner", integer("inner", self.inner, 1, 1024))
        for flag in ("unbiased", "tilt", "two_sided", "sobol", "conditioned"):
            instance(flag, getattr(self, flag), bool)


@dataclass(frozen=True, kw_only=True)
class MonteCarlo:
    """Plain simulation: independent scenarios of equal weight.

    Parameters
    ----------
    var_window : float
        As for `Importance`.

    Examples
    --------
    >>> tail_risk(System([60, 30, 10], 0.01, loading=0.5), 0.995, method=MonteCarlo()).var
    60.0
    """

    var_window: float = 0.01

    def __post_init__(self) -> None:
        number("var_window", self.var_window, WINDOW)

    def as_importance(self) -> Importance:
        """Return the sampler's options with every variance reduction off."""
        return Importance(
            unbiased=True,
            shift="none",
            inner=1,
            tilt=False,
            sobol=False,
            conditioned=False,
            var_window=self.var_window,
        )


@dataclass(frozen=True)
class Analytic:
    """Pykhtin's approximation: Düllmann and Puzanova (2011), section 5. It has no options.

    Examples
    --------
    >>> risk = tail_risk(System([1] * 200, 0.01, loading=0.4), method=Analytic())
    >>> round(risk.es, 1), round(float(risk.es_parts.limit.sum()), 1)
    (30.9, 28.8)
    """


@dataclass(frozen=True, kw_only=True)
class Exact:
    """Convolution given the factors, and quadrature or Sobol points over them.

    Parameters
    ----------
    grid : int, optional
        Round losses to this many steps of the loss of all banks. By default, losses are rounded
        only if no exact lattice is affordable.
    points : int
        Sobol points, used beyond two factors or where quadrature would cost too much.

    Examples
    --------
    >>> tail_risk(System([60, 30, 10], 0.01, loading=0.5), method=Exact(grid=10_000)).var
    60.0
    """

    grid: int | None = None
    points: int = 4096

    def __post_init__(self) -> None:
        object.__setattr__(self, "points", integer("points", self.points, 256, 2**21))
        if self.grid is not None:
            object.__setattr__(self, "grid", integer("grid", self.grid, 16, 2**21))
