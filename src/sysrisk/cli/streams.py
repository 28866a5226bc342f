"""Standard output, written so that no failure goes unnoticed."""

import os
import select
import sys

from sysrisk.errors import InputError


def check_standard_output() -> None:
    """Refuse a standard output that is closed."""
    if sys.stdout is None or sys.stdout.closed:
        raise InputError(
            "Cannot write to standard output: it is closed. Name a file with -o.",
            code="cannot-write",
        )


def write_standard_output(text: str, *, for_readers: bool = True) -> None:
    """Write all of the text, or raise an `InputError`.

    It goes out in UTF-8, as with -o, where Windows would use its code page. Text `for_readers`
    follows the terminal, or PYTHONIOENCODING.
    """
    check_standard_output()
    stream = sys.stdout
    try:
        if not hasattr(stream, "buffer"):  # a host's own, such as a notebook's
            stream.write(text)
            stream.flush()
            return
        is_stated = for_readers and (stream.isatty() or "PYTHONIOENCODING" in os.environ)
        rest = memoryview(
            text.encode(stream.encoding if is_stated else "utf-8", "backslashreplace")
        )
        stream.flush()
        # Past Python's layers: under -u they overlook a short write, and otherwise they keep what
        # failed, to fail again at exit.
        raw = getattr(stream.buffer, "raw", stream.buffer)
        while rest:
            if (written := raw.write(rest)) is None:  # a pipe that is full and does not block
                select.select([], [raw], [])
            rest = rest[written:]
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        pass
    except OSError as error:
        raise InputError(
            f"Cannot write to standard output: {error.strerror or error}. It is incomplete.",
            code="cannot-write",
        ) from None
