"""Run a parsed command, and show its warnings."""

from argparse import Namespace
from functools import partial

from sysrisk.cli.cluster import cluster
from sysrisk.cli.options import output
from sysrisk.errors import AssumptionWarning, SysriskWarning, diverted


def run(options: Namespace) -> int:
    """Check the output, run the command, and return its exit status if it has one, else 0."""
    options.input_warnings, options.shown = [], set()
    with diverted(partial(_show_warning, options)):
        output.check(options)
        with cluster(vars(options).get("scheduler")) as options.executor:
            return int(options.run(options) or 0)


def _show_warning(options: Namespace, message: SysriskWarning) -> None:
    """Print a warning, and keep one about the input for the results to carry."""
    if isinstance(message, AssumptionWarning):
        options.input_warnings.append(str(message))
    output.show_warnings([str(message)], options)
