"""Write a file whole or not at all."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from sysrisk._types import FilePath
from sysrisk.errors import InputError


@contextmanager
def writing(path: FilePath) -> Iterator[BinaryIO]:
    """Write next to `path` and rename, so that a failure leaves the old file as it was."""
    given = Path(path)
    target = given.resolve()
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        if given.exists() and not given.is_file():  # a pipe or a device cannot be replaced
            with given.open("wb") as file:
                yield file
            return
        try:
            with draft.open("xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from None


def write_file(path: FilePath, content: str | bytes) -> None:
    """Write all of the content at once."""
    with writing(path) as file:
        file.write(
            content.encode(errors="backslashreplace") if isinstance(content, str) else content
        )
