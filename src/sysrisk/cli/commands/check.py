"""Show how each column of a file is read, and propose a mapping if need be. No model runs."""

import shlex
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from sysrisk.cli.options import calibration, inputs, output
from sysrisk.cli.options.flags import FlagGroup
from sysrisk.errors import InputError
from sysrisk.io.banktable.pds.derivation import Derivation
from sysrisk.io.check import check_source


def add_arguments(parser: ArgumentParser) -> None:
    inputs.add_file(parser, "a file of banks, a long panel, or a saved system", correlation=None)
    calibration.add_flag(
        FlagGroup(parser), "read the file as this failure model would: us, or a file"
    )
    FlagGroup(parser)("--write-mapping FILE", "save the proposed mapping, to edit and to run with")
    FlagGroup(parser)("--pd-scale FILE", "take the PDs from grades, by this file of grade and pd")
    output.add_arguments(parser)


def run(options: Namespace) -> None:
    if target := options.write_mapping:
        output.check_destination(target, options)
        if options.output and Path(options.output).resolve() == Path(target).resolve():
            raise InputError(f"-o and --write-mapping both name {target}; give each its own file.")
    report = check_source(
        options.file,
        inputs.reading(options),
        Derivation(calibration=options.calibration, pd_scale=options.pd_scale),
    )
    output.emit([report], options)
    if target:
        report.write_mapping(target)
        print(f"sysrisk: wrote {target}; pass --mapping {shlex.quote(target)}", file=sys.stderr)
    if report.usable_by or (target and not report.missing):
        return
    if target:
        raise InputError("\n  ".join([f"{target} needs editing before a run:", *report.missing]))
    raise InputError(next(iter(report.refusals.values())))
