"""One HTML page with a system's risk, plots, and what it takes to run it again."""

import warnings
from argparse import ArgumentParser, Namespace
from contextlib import suppress

from sysrisk._extras import require
from sysrisk._tabular import Tabular
from sysrisk.cli import common, inputs, models, output
from sysrisk.engines.results import TailCurve
from sysrisk.engines.tail import tail_risk
from sysrisk.errors import InputError, SysriskWarning
from sysrisk.sensitivity.comparison import Comparison


def add_arguments(parser: ArgumentParser) -> None:
    inputs.add_system(parser)
    add = parser.add_argument
    add("-q", type=float, action="append", help="confidence level (0.999); may be repeated")
    add("--group-by", metavar="HEADER", help="add a section with sums by this column")
    add("--engines", action="store_true", help="add a section that compares the engines")
    models.add_engine(parser)
    models.add_models(parser)
    common.add_execution(parser)
    output.add_arguments(parser, default="html")


def run(options: Namespace) -> None:
    if output.chosen_format(options) == "html":
        require("matplotlib", "The report")  # before the work, not after it
    system, groups = models.portfolio_from(options)
    levels: list[float] = options.q or [0.999]
    risks = tail_risk(system, levels, **models.engine(options))
    results: list[Tabular] = list(risks)
    if groups:
        results += [risk.by_group(groups)._with(tail_curve=TailCurve()) for risk in risks]
    if options.engines:
        found = {risks[0].method: risks[0]}
        for method in ("importance", "monte-carlo", "analytic"):
            # Their warnings go into the page, and an engine that cannot run is left out of it.
            with (
                warnings.catch_warnings(action="ignore", category=SysriskWarning),
                suppress(InputError),
            ):
                if method not in found:
                    found[method] = tail_risk(
                        system, levels[0], method=method, **common.execution(options)
                    )
        results.append(Comparison.of(found))
    output.emit(results, options)
