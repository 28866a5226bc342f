"""What the readers of our own stored formats share: how they open a file, and how they refuse."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, BinaryIO

from sysrisk._types import FilePath
from sysrisk.errors import InputError


def _unreadable(path: FilePath, error: Exception) -> InputError:
    cause = getattr(error, "strerror", None) or error
    return InputError(f"Cannot read {path}: {cause}.", code="cannot-read")


def opened(path: FilePath) -> BinaryIO:
    """Open a file for reading."""
    try:
        return Path(path).open("rb")
    except (OSError, TypeError, ValueError) as error:
        raise _unreadable(path, error) from None


def content_of(path: FilePath) -> bytes:
    """Return all of a file."""
    with opened(path) as file:
        try:
            return file.read()
        except OSError as error:
            raise _unreadable(path, error) from None


def unusable(path: FilePath, what: str, error: Exception) -> InputError:
    """Return the refusal of a file that should be `what`, and whose reading ended in `error`."""
    cause = " ".join(str(error).split()).rstrip(".") or "it ends early"
    if isinstance(error, KeyError):
        cause = f"it lacks {cause}"
    return InputError(f"{path} is no {what}, or is damaged: {cause}.", code="bad-file")


def newer(path: FilePath, header: Mapping[str, Any], latest: int) -> InputError | None:
    """Return the refusal of a file whose format is of a later version than ours, if it is."""
    if (version := header["format_version"]) in range(1, latest + 1):
        return None
    if type(version) is not int or version < 1:
        raise ValueError(f"{version!r} is no version of the format")
    text = f"{path} has format version {version}; upgrade sysrisk to read it, unless it is damaged."
    return InputError(text, code="newer-format")
