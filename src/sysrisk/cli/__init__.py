"""The `sysrisk` command."""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence

from sysrisk import SIMD, __version__
from sysrisk._extras import MissingExtraError
from sysrisk.cli import common, contagion, history, output, policy, report, risk, shapley, stress
from sysrisk.errors import InputError, SysriskWarning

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
    for module in COMMANDS:
        name = module.__name__.rpartition(".")[2]
        summary = (module.__doc__ or "").partition("\n")[0]
        command = commands.add_parser(name, help=summary, description=module.__doc__)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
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
            warnings.showwarning = _show_warning
            output.check(options)
            with common.cluster(options.scheduler) as options.executor:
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


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"sysrisk: warning: {message}", file=sys.stderr)
