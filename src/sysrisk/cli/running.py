"""Run a parsed command: its warnings, its errors and its exit status."""

import io
import os
import sys
import warnings
from argparse import Namespace
from functools import partial

from sysrisk._extras import MissingExtraError
from sysrisk.cli.cluster import cluster
from sysrisk.cli.options import output
from sysrisk.errors import AssumptionWarning, InputError, SysriskWarning


def run(options: Namespace) -> int:
    """Return the exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A file or a pipe gets UTF-8, as with -o, where Windows would use its code page.
        is_stated = sys.stdout.isatty() or "PYTHONIOENCODING" in os.environ
        encoding = None if is_stated and output.chosen_format(options) == "table" else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", SysriskWarning)
            options.input_warnings, options.shown = [], set()
            warnings.showwarning = partial(_show_warning, options)
            output.check(options)
            with cluster(vars(options).get("scheduler")) as options.executor:
                options.run(options)
            sys.stdout.flush()
    except (InputError, MissingExtraError) as error:
        print(f"sysrisk: error: {error}", file=sys.stderr)
        return 2
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0


def _show_warning(options: Namespace, message: Warning | str, *_: object, **__: object) -> None:
    """Print a warning, and keep one about the input for the results to carry."""
    if isinstance(message, AssumptionWarning):
        options.input_warnings.append(str(message))
    output.show_warnings([str(message)], options)
