"""Optional dependencies, imported on use."""

import shlex
from importlib import import_module
from typing import Any


class MissingExtraError(ImportError):
    """An optional dependency is not installed."""

    code = "missing-extra"


def require(module: str, purpose: str, package: str | None = None) -> Any:
    """Import `module`, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        package = package or module.partition(".")[0]
        raise MissingExtraError(
            f"{purpose} needs {package}: pip install {shlex.quote(package)}"
        ) from error
