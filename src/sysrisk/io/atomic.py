"""Write a file whole or not at all."""

import os
import shutil
import uuid
from os import PathLike
from pathlib import Path

from sysrisk.errors import InputError


def write_file(path: str | PathLike[str], content: str | bytes) -> None:
    """Write next to `path` and rename, so that a failure leaves the old file as it was."""
    data = content.encode() if isinstance(content, str) else content
    given = Path(path)
    target = given.resolve()
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        if given.exists() and not given.is_file():  # a pipe or a device cannot be replaced
            given.write_bytes(data)
            return
        try:
            with draft.open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from None
