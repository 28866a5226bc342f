"""The `sysrisk` command."""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from functools import partial

from sysrisk import SIMD, __version__
from sysrisk._extras import MissingExtraError
from sysrisk.cli import (
    check,
    common,
    contagion,
    history,
    output,
    policy,
    report,
    risk,
    shapley,
    stress,
)
from sysrisk.errors import AssumptionWarning, InputError, SysriskWarning

# The commands that run a model; `check` runs none.
COMMANDS = (risk, stress, shapley, contagion, policy, history, report)


def build_parser() -> argparse.ArgumentParser:
    """Return the parser of all commands."""
    parser = argparse.ArgumentParser(
        prog="sysrisk",
        description="What a banking system can lose in a crisis, and which banks it is owed to.",
    )
    version = f"sysrisk {__version__} ({SIMD} kernels)"
    parser.add_argument("--version", action="version", version=version)
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in (check, *COMMANDS):
        name = module.__name__.rpartition(".")[2]
        summary = (module.__doc__ or "").partition("\n")[0]
        command = commands.add_parser(name, help=summary, description=module.__doc__)
        module.add_arguments(command)
        command.set_defaults(run=module.run, default_of=command.get_default)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status: 2 for bad input, 130 after Ctrl-C."""
    arguments = sys.argv[1:] if arguments is None else arguments
    options = build_parser().parse_args(arguments)
    options.command = ["sysrisk", *arguments]
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", SysriskWarning)
            options.doubts, options.shown = [], set()
            warnings.showwarning = partial(_show_warning, options)
            output.check(options)
            with common.cluster(vars(options).get("scheduler")) as options.executor:
                options.run(options)
            sys.stdout.flush()
    except (InputError, MissingExtraError) as error:
        print(f"sysrisk: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0


def _show_warning(
    options: argparse.Namespace, message: Warning | str, *_: object, **__: object
) -> None:
    """Print a warning, and keep one about the input for the results to carry."""
    if isinstance(message, AssumptionWarning):
        options.doubts.append(str(message))
    output.show_warnings([str(message)], options)
