"""One HTML page with a system's risk, how firm it is, what drives it, and how to run it again."""

import warnings
from argparse import ArgumentParser, Namespace
from contextlib import suppress

from sysrisk._extras import require
from sysrisk._results import Tabular
from sysrisk.cli.commands.robustness import add_ranges, ranges
from sysrisk.cli.options import calibration, common, inputs, models, output
from sysrisk.cli.options.flags import FlagGroup
from sysrisk.engines.run import EngineName
from sysrisk.engines.tail import tail_risk
from sysrisk.errors import InputError, SysriskWarning
from sysrisk.model.analyses import takes
from sysrisk.model.arguments.validation import LEVEL
from sysrisk.model.portfolio import Portfolio
from sysrisk.sensitivity.comparison import Comparison
from sysrisk.sensitivity.derivatives import sensitivities
from sysrisk.sensitivity.levels import across_levels
from sysrisk.sensitivity.profile import crisis_profile
from sysrisk.sensitivity.robustness import robustness

# Fewer draws than `sysrisk robustness` takes, so that a report takes seconds.
DRAWS, FEW_DRAWS, MANY_BANKS = 64, 16, 2_000
COMPARED: tuple[EngineName, ...] = ("importance", "monte-carlo", "analytic")
MOST_PROFILED = 20_000  # banks; the crisis profile draws every one


def add_arguments(parser: ArgumentParser) -> None:
    inputs.add_system(parser)
    add = FlagGroup(parser)
    add("-q Q", "the confidence level (0.999)", type=float, repeated=True)
    inputs.add_group_by(parser, "add a section with sums by this column, or by A,B together")
    add("--engines", "add a section that compares the engines")
    add_ranges(parser, f"{DRAWS}, and {FEW_DRAWS} beyond {MANY_BANKS:,} banks; 0 for none")
    models.add_run(parser, default_format="html")


def run(options: Namespace) -> None:
    is_page = output.chosen_format(options) == "html"
    if is_page:
        require("matplotlib", "The report")  # before the work, not after it
    else:
        common.refuse_idle(options, ["range", "draws", "together"], "to other formats than html")
    system = models.portfolio_from(options)
    calibration.warn_of_symbol(system)
    levels: list[float] = options.q or [0.999]
    risks = tail_risk(system, levels, **models.engine(options))
    results: list[Tabular] = list(risks)
    if is_page and len(system.uncertain_banks):
        results += _what_drives(system, levels[0], options)
    results += [risk.by_group(each) for risk in risks for each in inputs.groups(options, system)]
    if options.engines:
        by_engine = {risks[0].method: risks[0]}
        for method in COMPARED:
            # Their warnings go into the page, and an engine that cannot run is left out of it.
            with (
                warnings.catch_warnings(action="ignore", category=SysriskWarning),
                suppress(InputError),
            ):
                if method not in by_engine:
                    by_engine[method] = tail_risk(
                        system, levels[0], method=method, **common.execution(options)
                    )
        results.append(Comparison.of(by_engine))
    output.emit(results, options)


def _what_drives(system: Portfolio, q: float, options: Namespace) -> list[Tabular]:
    """Return the sections on how firm the figure is, and on what is behind it."""
    sections: list[Tabular] = []
    where = common.execution(options)
    if options.draws == 0 or not takes("robustness", system):
        common.refuse_idle(options, ["range", "together"], "without draws of the inputs")
    else:
        stated = ranges(options)
        stated.setdefault("draws", DRAWS if len(system) <= MANY_BANKS else FEW_DRAWS)
        sections.append(robustness(system, q, **stated, **where))
    # From ten times the tail's probability to a tenth of it.
    span = max(1 - 10 * (1 - q), q / 2), min(1 - (1 - q) / 10, LEVEL.high)
    sections.append(across_levels(system, span, **where))
    sections.append(sensitivities(system, q, **where))
    if len(system) <= MOST_PROFILED:
        sections.append(crisis_profile(system, q, **where))
    return sections
