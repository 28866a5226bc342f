"""Failure models in files: the one that ships with the package, and the user's own."""

import json
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from sysrisk._notes import facts_of, unit_note
from sysrisk._results.digest import MISFITS, changes
from sysrisk._types import FilePath
from sysrisk.calibration.failures.model import FailureModel
from sysrisk.calibration.failures.record import Forecasts, RollingBacktest
from sysrisk.errors import InputError, warn

SHIPPED = ("us",)  # examples/make_us_model.py writes it, and its back-test


def load_failure_model(source: FilePath | FailureModel) -> FailureModel:
    """Return a failure model that ships with the package, or one that was saved as JSON.

    Parameters
    ----------
    source : "us" or path
        The first is fitted on the FDIC's year-ends of 1995 to 2014, and failures to 2015. A file is
        one from ``sysrisk calibrate``, or from `save_results`. If it no longer matches its
        digest, a `ChangedFileWarning` says so.

    Returns
    -------
    FailureModel

    Examples
    --------
    >>> calibration.load_failure_model("us").predictors
    ('equity', 'noncurrent_loans', 'net_income')
    """
    if isinstance(source, FailureModel):
        return source
    name = str(source).lower()
    try:
        path = Path(__file__).with_name(f"{name}.json") if name in SHIPPED else Path(source)
        content = path.read_bytes()
    except (OSError, TypeError, ValueError) as error:
        raise InputError(
            f"The calibration {source!r} is neither {' nor '.join(map(repr, SHIPPED))} nor a file "
            f"that can be read ({getattr(error, 'strerror', error)}).",
            code="cannot-read",
        ) from None
    try:
        document = json.loads(content)
        model, changed = FailureModel.from_dict(document), changes(document, path)
    except MISFITS as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(
            f"{source} is no usable failure model: {cause}. `sysrisk calibrate -o FILE.json` "
            "writes one.",
            code="bad-file",
        ) from None
    warn(changed)
    return model.with_warnings(*map(str, changed))


def shipped_backtest(assumptions: Iterable[str]) -> RollingBacktest | None:
    """Return the back-test of the shipped model that these notes name, if they name one."""
    sample = facts_of(assumptions).get("calibration")
    name = next((x for x in SHIPPED if asdict(load_failure_model(x).sample) == sample), None)
    if name is None:
        return None

    def arrays(part: dict[str, Any]) -> dict[str, Any]:
        return {key: np.array(x) if isinstance(x, list) else x for key, x in part.items()}

    path = Path(__file__).with_name(f"{name}_backtest.json")
    stored = json.loads(path.read_bytes())
    warn(changes(stored, path))
    return RollingBacktest(
        **arrays(stored["years"]),
        model=Forecasts(**arrays(stored["model"])),
        symbol=Forecasts(**arrays(stored["symbol"])),
        assumptions=(unit_note(stored["unit"]), *stored["assumptions"]),
        warnings=tuple(stored["warnings"]),
    )
