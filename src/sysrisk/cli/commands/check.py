"""Show how each column of a file is read, and what in it is implausible. No model runs."""

from argparse import ArgumentParser, Namespace

from sysrisk.cli.options import calibration, inputs, output
from sysrisk.cli.options.flags import FlagGroup
from sysrisk.errors import InputError
from sysrisk.io.banktable.derivation import Derivation
from sysrisk.io.check import check_source


def add_arguments(parser: ArgumentParser) -> None:
    inputs.add_file(parser, "a file of banks, a long panel, or a saved system", correlation=None)
    calibration.add_flag(
        FlagGroup(parser), "read the file as this failure model would: us, or a file"
    )
    output.add_arguments(parser)


def run(options: Namespace) -> None:
    report = check_source(
        options.file, inputs.reading(options), Derivation(calibration=options.calibration)
    )
    output.emit([report], options)
    if not report.usable_by:
        raise InputError(next(iter(report.refusals.values())))
