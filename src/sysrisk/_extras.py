"""Optional dependencies, imported on use."""

from importlib import import_module
from typing import Any


class MissingExtraError(ImportError):
    """An optional dependency is not installed."""


def require(module: str, purpose: str, package: str | None = None) -> Any:
    """Import `module`, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        package = package or module.partition(".")[0]
        raise MissingExtraError(f"{purpose} needs {package}: pip install {package}") from error
