"""The `sysrisk` command. It imports only the command that is asked for, and its help none."""

import argparse
import gc
import sys
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from importlib import import_module
from types import ModuleType
from typing import Any

from sysrisk._extras import MissingExtraError
from sysrisk.cli.signals import stopping_cleanly
from sysrisk.cli.streams import write_standard_output
from sysrisk.errors import InputError

SUMMARIES = {
    "check": "Show how each column of a file is read, and what in it is implausible.",
    "risk": "VaR and expected shortfall of a system, and each bank's share.",
    "drivers": "What drives the ES: sensitivities, shares across levels, what a crisis looks like.",
    "robustness": "How firm the ES and the ranking are, when the inputs lie anywhere in ranges.",
    "calibrate": "Fit PDs, a correlation and loss rates to banks' reports and their failures.",
    "backtest": "Hold the PDs, or a failure model year by year, against later failures.",
    "capital": "Economic capital and its return, by segment; or what candidate deals would add.",
    "concentration": "Basel IRB capital, and the add-ons for names and sectors.",
    "stress": "Compare stress scenarios, or models, on common random numbers.",
    "explain": "Why a figure moved between two dates: exits, entries, EAD, PD, LGD, dependence.",
    "shapley": "Shapley values: what each bank adds to the risk of every subsystem.",
    "contagion": "Interbank contagion (SYMBOL): which banks light a crisis, and which fuel it.",
    "safety-net": "Who pays for failed banks: bail-in, the resolution fund and the public.",
    "fund": "A deposit guarantee fund: its target, whether it suffices, and premiums by risk.",
    "policy": "Capital charges, buffers, buckets and fees; or what new capital would do.",
    "history": "Risk, charges and buffers over time, at a fixed level and at q(t).",
    "report": "One page for a supervisor, a deposit insurer or a risk team.",
    "save": "Save a system whole, or write its weighted scenarios to Parquet.",
    "rerun": "Repeat a stored run, check its inputs, and say whether the figures agree.",
}
#: The arguments of an example of each command, which runs in a clone.
EXAMPLES = {
    "check": "examples/ten_banks.csv",
    "risk": "examples/ten_banks.csv -q 0.999 --group-by country",
    "drivers": "examples/ten_banks.csv --show sensitivities --show crisis",
    "robustness": "examples/ten_banks.csv --range lgd=0.1:0.4 --draws 50",
    "calibrate": "examples/bank_reports.csv examples/bank_failures.csv -o model.json",
    "backtest": "examples/ten_banks.csv examples/ten_failures.csv --from 2021 --to 2025",
    "capital": "examples/loans.csv --correlation examples/loan_factors.csv --group-by country",
    "concentration": "examples/loans.csv --correlation examples/loan_factors.csv",
    "stress": "examples/ten_banks.csv --stress recession:pd_factor=3,lgd_factor=1.5",
    "explain": "examples/panel.csv --from 2006-12 --to 2008-12 --scenarios 8192",
    "shapley": "examples/ten_banks.csv --compare",
    "contagion": "examples/ten_banks.csv --exposures sparse --loss-rate 0.6",
    "safety-net": "examples/ten_banks.csv --resolution-fund 4000 --by-country",
    "fund": "examples/ten_banks.csv --fund-ratio 0.02 --follow 10",
    "policy": "examples/ten_banks.csv --surcharges 0.5,0.25,0",
    "history": "examples/panel.csv --correlation examples/global86_factors.csv --every year",
    "report": "examples/ten_banks.csv -o report.html",
    "save": "examples/ten_banks.csv -o banks.sysrisk",
    "rerun": "examples/ten_banks_risk.json",
}


_OPTIONS = argparse.Action([], "options", nargs="?")


class _Help(argparse.HelpFormatter):
    """Keeps the usage to what is required, and the example to one line to copy."""

    def add_usage(
        self,
        usage: str | None,
        actions: Iterable[argparse.Action],
        groups: object,
        prefix: str | None = None,
    ) -> None:
        needed = [action for action in actions if action.required or not action.option_strings]
        super().add_usage(usage, [*needed, _OPTIONS], [], prefix)

    def _fill_text(self, text: str, width: int, indent: str) -> str:
        return text if text.startswith("example:") else super()._fill_text(text, width, indent)


class _Parser(argparse.ArgumentParser):
    def print_help(self, file: Any = None) -> None:
        if file is None:  # argparse would pass over a failure to write
            write_standard_output(self.format_help())
        else:
            super().print_help(file)


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from sysrisk import SIMD, __version__

        write_standard_output(f"sysrisk {__version__} ({SIMD} kernels)\n")
        parser.exit()


def _module_of(command: str) -> ModuleType:
    return import_module(f"sysrisk.cli.commands.{command.replace('-', '_')}")


def build_parser(wanted: Collection[str] = SUMMARIES) -> argparse.ArgumentParser:
    """Return the parser, with the arguments of the commands that are `wanted`."""
    parser = _Parser(
        prog="sysrisk",
        description="What a banking system can lose in a crisis, and which banks it is owed to.",
    )
    parser.add_argument(
        "--version",
        action=_Version,
        nargs=0,
        default=argparse.SUPPRESS,
        help="show the version and exit",
    )
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in SUMMARIES.items():
        example = f"example:\n  sysrisk {name} {EXAMPLES[name]}"
        command = commands.add_parser(name, help=summary, epilog=example, formatter_class=_Help)
        if name in wanted:
            module = _module_of(name)
            module.add_arguments(command)
            command.description = module.__doc__
            command.set_defaults(run=module.run, default_of=command.get_default)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status: 2 for bad input or output, 130 after Ctrl-C.

    Without `arguments` it takes those of the process, and the process as its own.
    """
    owns_process = arguments is None
    arguments = sys.argv[1:] if arguments is None else arguments
    try:
        with _modules_uncollected() if owns_process else nullcontext():
            named = [word for word in arguments if word in SUMMARIES]
            options = build_parser(named[:1]).parse_args(arguments)
            from sysrisk.cli.running import run

        options.command = ["sysrisk", *arguments]
        with stopping_cleanly() if owns_process else nullcontext():
            return run(options)
    except (InputError, MissingExtraError) as error:
        print(f"sysrisk: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130


@contextmanager
def _modules_uncollected() -> Iterator[None]:
    """Keep what is imported from the garbage collector, which would take a fifth of a short job."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def __getattr__(name: str) -> object:
    if name == "COMMANDS":  # the modules of those that run a model
        names = (x for x in SUMMARIES if x not in ("check", "calibrate", "backtest", "rerun"))
        return tuple(map(_module_of, names))
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
