"""The one way to write files: whole or not at all, and never over an input."""

import os
import shutil
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, TypeAlias

from sysrisk._types import FilePath
from sysrisk.errors import InputError
from sysrisk.io.formats.archives import locate

Inputs: TypeAlias = FilePath | Iterable[FilePath]


def listed_inputs(inputs: Inputs) -> list[FilePath]:
    """Return one path, or any number of them, as a list."""
    return [inputs] if isinstance(inputs, str | os.PathLike) else list(inputs)


def is_stream(path: FilePath) -> bool:
    """Return whether a path is a pipe or a device, which can be written to but not replaced."""
    with _reporting(path):
        return Path(path).exists() and not (Path(path).is_file() or Path(path).is_dir())


def check_destination(path: FilePath, inputs: Inputs = ()) -> None:
    """Refuse a path that cannot be written, or that is one of the `inputs` under any name."""
    with _reporting(path):
        given = Path(path)
        if "\0" in str(path):
            raise InputError(
                f"Cannot write {str(path)!r}: a name cannot hold a null character.",
                code="cannot-write",
            )
        if given.is_dir() or str(path).endswith(("/", os.sep)):
            raise InputError(
                f"Cannot write {path}: it is a folder; name a file in it.", code="cannot-write"
            )
        if given.is_file() and any(map(given.samefile, _files_of(inputs))):
            raise InputError(f"{path} is an input file; write to another.", code="cannot-write")
        if given.exists() and not os.access(given, os.W_OK):
            raise InputError(f"Cannot write {path}: it is read-only.", code="cannot-write")
        if is_stream(path):
            return
        target = _target(path)
        if not target.parent.is_dir():
            raise InputError(
                f"Cannot write {path}: its folder does not exist.", code="cannot-write"
            )
        with _hidden_beside(target) as trial:  # permissions alone do not tell, as on a share
            trial.touch(exist_ok=False)


@contextmanager
def writing(path: FilePath, inputs: Inputs = ()) -> Iterator[BinaryIO]:
    """Write next to `path` and rename, so that a failure leaves the old file as it was."""
    check_destination(path, inputs)
    with _reporting(path):
        if is_stream(path):
            with Path(path).open("wb") as file:
                yield file
            return
        with _hidden_beside(target := _target(path)) as draft:
            with _drafting(draft, target) as file:
                yield file
            draft.replace(target)


def write_file(path: FilePath, content: str | bytes, inputs: Inputs = ()) -> None:
    """Write all of the content at once."""
    with writing(path, inputs) as file:
        file.write(_encoded(content))


def write_files(contents: Mapping[FilePath, str | bytes], inputs: Inputs = ()) -> None:
    """Write all of these files, or leave all as they were."""
    sources = listed_inputs(inputs)
    if len(contents) == 1:
        write_file(*next(iter(contents.items())), sources)
        return
    for path in contents:
        check_destination(path, sources)
        if is_stream(path):
            raise InputError(
                f"Cannot write {path} as one of several files: it is no plain file.",
                code="cannot-write",
            )
    targets = {path: _target(path) for path in contents}
    if len(set(targets.values())) < len(targets):
        raise InputError(
            f"Cannot write {', '.join(map(str, contents))}: two are the same file.",
            code="cannot-write",
        )
    with ExitStack() as hidden, ExitStack() as undo:
        drafts = {path: hidden.enter_context(_hidden_beside(x)) for path, x in targets.items()}
        for path, target in targets.items():
            with _reporting(path), _drafting(drafts[path], target) as file:
                file.write(_encoded(contents[path]))
        for path, target in targets.items():
            with _reporting(path):
                old = hidden.enter_context(_hidden_beside(target)) if target.exists() else None
                if old:
                    _keep(target, old)
                undo.callback(_restore, target, old)
                drafts[path].replace(target)
        undo.pop_all()


def _files_of(inputs: Inputs) -> Iterator[Path]:
    for source in listed_inputs(inputs):
        path = locate(source)[0]
        yield from filter(Path.is_file, path.rglob("*") if path.is_dir() else [path])


def _target(path: FilePath) -> Path:
    """Follow links, so that the file is replaced and a link to it stays one."""
    with suppress(FileNotFoundError, NotADirectoryError):
        Path(path).stat()  # fails for a circle of links, which `resolve` may let pass
    return Path(path).resolve()


def _encoded(content: str | bytes) -> bytes:
    return content.encode(errors="backslashreplace") if isinstance(content, str) else content


@contextmanager
def _reporting(path: FilePath) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}.", code="cannot-write"
        ) from None


@contextmanager
def _hidden_beside(target: Path) -> Iterator[Path]:
    """Yield an unused name in the target's folder, and leave no file of that name."""
    hidden = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        yield hidden
    finally:
        with suppress(OSError):
            hidden.unlink()


@contextmanager
def _drafting(draft: Path, target: Path) -> Iterator[BinaryIO]:
    """Write a new file through to the disk, with the permissions of the one that it replaces."""
    with draft.open("xb") as file:
        if target.exists():
            shutil.copymode(target, draft)
        yield file
        file.flush()
        os.fsync(file.fileno())


def _keep(target: Path, old: Path) -> None:
    try:
        old.hardlink_to(target)
    except OSError:  # not every file system has links
        shutil.copy2(target, old)


def _restore(target: Path, old: Path | None) -> None:
    with suppress(OSError):  # the failure that led here is the one to report
        if old:
            old.replace(target)
        else:
            target.unlink()
