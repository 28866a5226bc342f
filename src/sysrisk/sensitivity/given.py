"""Risk given that factors have a value, or that a bank has failed."""

from collections.abc import Mapping
from typing import Unpack

from sysrisk.engines.results import TailRisk
from sysrisk.engines.run import RunOptions
from sysrisk.engines.tail import tail_risk
from sysrisk.errors import InputError, listing
from sysrisk.model.analyses import plain_system
from sysrisk.model.arguments.validation import LEVEL, instance, number
from sysrisk.model.conditions import AfterFailure, with_known_factors
from sysrisk.model.portfolio import Portfolio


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
    system : System
        With the Gauss copula and a fixed LGD.
    q : float
        The confidence level, within the outcomes that are still possible.
    factors : mapping or float, optional
        The value of some factors, by name and in standard deviations; a crisis is below 0. The
        others follow by their correlation. A system with one factor takes a number too.
    failed : str, optional
        The name of a bank or obligor. Its failure is news about the factors, and causes no loss.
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
    system = plain_system("conditional_risk", system)
    if factors is None and failed is None:
        raise InputError("Nothing is given; pass factors, or the bank that has failed.")
    if factors is not None:
        names = system.factors.names
        known = (
            {names[0]: factors} if isinstance(factors, int | float) and len(names) == 1 else factors
        )
        instance("factors", known, Mapping)
        system = with_known_factors(system, dict(known)) if known else system  # type: ignore[arg-type]
    if failed is not None:
        obligors = system.obligors
        if obligors and str(failed) in obligors.labels:
            row = int(obligors.first_rows[obligors.labels.index(str(failed))])
        elif (count := system.names.count(str(failed))) == 1:
            row = system.names.index(str(failed))
        else:
            fault = "repeated" if count else f"not among {listing(system.names)}"
            raise InputError(f"failed is {failed!r}, which is {fault}; give one bank's name.")
        system = AfterFailure.of(system, row)
    return tail_risk(system, number("q", q, LEVEL), **options)
