"""Fit a failure model to banks' reports and a list of failures; --calibration takes its JSON."""

from argparse import ArgumentParser, Namespace

from sysrisk.cli.options import fitting, inputs, output
from sysrisk.cli.options.flags import FlagGroup
from sysrisk.io.record.failure_models import fit_failures


def add_arguments(parser: ArgumentParser) -> None:
    inputs.add_file(parser, fitting.REPORTS, correlation=None)
    fitting.add_arguments(parser)
    add = FlagGroup(parser)
    add("--from DATE", "use the reports from this day or period on", dest="since")
    add("--to DATE", "use the failures up to this day or period (all)", dest="until")
    output.add_arguments(parser)


def run(options: Namespace) -> None:
    span = {"since": options.since, "until": options.until}
    model = fit_failures(options.file, options.failures, **span, **fitting.keywords(options))
    output.emit([model], options)
