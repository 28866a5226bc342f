"""Files of settings in TOML, as editors save them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sysrisk.errors import InputError
from sysrisk.io.formats.delimited import decode


def read_toml(path: Path, what: str, *, if_invalid: str, if_missing: str = "") -> dict[str, Any]:
    """Return the file's content. `what` names it in a message, which ends with a remedy."""
    import tomllib  # on use, for a quick start

    try:
        text = decode(path.read_bytes(), path.name, None)[0].removeprefix("\ufeff")
    except OSError as error:
        message = f"Cannot read the {what} {path}: {error.strerror}. {if_missing}"
        raise InputError(message.rstrip(), code="cannot-read") from None
    # Editors leave other line ends, and pasting leaves no-break spaces.
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:  # also thousands of digits, or of brackets
        message = f"The {what} {path.name} is not valid TOML: {error}. {if_invalid}"
        raise InputError(message, code="bad-file") from None


def check_version(content: Mapping[str, Any], newest: int, name: str, remedy: str = "") -> None:
    """Refuse settings without a version, or of a later one. `remedy` is besides upgrading."""
    version = content.get("version")
    if type(version) is not int or version < 1:
        raise InputError(f"In {name}, the first line must be: version = {newest}")
    if version > newest:
        raise InputError(
            f"In {name}, the version is {version}, and this sysrisk reads up to {newest}. "
            f"Upgrade sysrisk{remedy}.",
            code="newer-format",
        )
