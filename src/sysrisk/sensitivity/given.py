"""Risk given that factors have a value, or that a bank has failed."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Unpack

from sysrisk.engines.results import TailRisk
from sysrisk.engines.run import Run, RunOptions
from sysrisk.engines.tail import tail_risk
from sysrisk.errors import InputError
from sysrisk.model.analyses import check_model
from sysrisk.model.arguments.validation import LEVEL, instance, number
from sysrisk.model.conditions import Conditioned, row_of, with_known_factors
from sysrisk.model.portfolio import Portfolio
from sysrisk.model.system import System


def conditional_risk(
    system: Portfolio,
    q: float = 0.999,
    *,
    factors: Mapping[str, float] | Mapping[int, float] | float | None = None,
    failed: str | None = None,
    **options: Unpack[RunOptions],
) -> TailRisk:
    """Compute the risk given that factors have a value, or that a bank has failed, or both.

    The result's `expected_loss` is the mean loss given that, and its `given["pd"]` the PDs.

    Parameters
    ----------
    system : System, RatedSystem or MultiYearSystem
        The banks, with their exposures, PDs and factors.
    q : float
        The confidence level, within the outcomes that are still possible.
    factors : mapping or float, optional
        The value of some factors, by name and in standard deviations; a crisis is below 0. The
        others follow by their correlation. A system with one factor takes a number too.
    failed : str, optional
        The name of a bank or obligor. Its default within the horizon is news about all that banks
        share, and causes no loss but its own.
    **options
        As for `tail_risk`.

    Returns
    -------
    TailRisk

    Examples
    --------
    >>> system = System([60, 30, 10], 0.01, loading=0.5, names=["A", "B", "C"])
    >>> round(conditional_risk(system, factors=-3).expected_loss, 1)
    17.0
    >>> round(conditional_risk(system, failed="C").expected_loss, 1)
    13.9
    """
    check_model("conditional_risk", system)
    if factors is None and failed is None:
        raise InputError("Nothing is given; pass factors, or the bank that has failed.")
    q, names = number("q", q, LEVEL), system.factors.names
    is_number = isinstance(factors, int | float) and len(names) == 1
    known: Any = {names[0]: factors} if is_number else {} if factors is None else factors
    instance("factors", known, Mapping)
    if failed is None and not known:
        return tail_risk(system, q, **options)
    if failed is None and isinstance(system, System) and not system.extension:
        return tail_risk(with_known_factors(system, known), q, **options)
    Run.checked(**options).sampler_options("conditional_risk, for this model or event,")
    given = Conditioned.of(system, known, None if failed is None else row_of(system, failed))
    return replace(tail_risk(given, q, **options), factor=system.factors.main_factor)
