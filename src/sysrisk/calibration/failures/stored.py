"""Failure models in files: the one that ships with the package, and the user's own."""

import json
from pathlib import Path

from sysrisk._types import FilePath
from sysrisk.calibration.failures.model import FailureModel
from sysrisk.errors import InputError

SHIPPED = ("us",)  # examples/make_us_model.py writes it


def load_failure_model(source: FilePath | FailureModel) -> FailureModel:
    """Return a failure model that ships with the package, or one that was saved as JSON.

    Parameters
    ----------
    source : "us" or path
        The first is fitted on the FDIC's year-ends of 1995 to 2014, and failures to 2015. A file is
        one from ``sysrisk calibrate``, or from `save_results`.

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
            f"that can be read ({getattr(error, 'strerror', error)})."
        ) from None
    try:
        return FailureModel.from_dict(json.loads(content))
    except (LookupError, TypeError, ValueError, OverflowError, RecursionError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(
            f"{source} is no usable failure model: {cause}. `sysrisk calibrate -o FILE.json` "
            "writes one."
        ) from None
