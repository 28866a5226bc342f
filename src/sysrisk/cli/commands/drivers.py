"""What drives the ES: its sensitivities, the shares across levels, and what a crisis looks like."""

from argparse import ArgumentParser, Namespace

from sysrisk._results import Tabular
from sysrisk.cli.options import common, inputs, models, output
from sysrisk.cli.options.flags import FlagGroup
from sysrisk.sensitivity.derivatives import sensitivities
from sysrisk.sensitivity.levels import across_levels
from sysrisk.sensitivity.marginal import marginal_risk
from sysrisk.sensitivity.profile import crisis_profile

AT_ONE_LEVEL = {"sensitivities": sensitivities, "crisis": crisis_profile, "marginal": marginal_risk}


def add_arguments(parser: ArgumentParser) -> None:
    inputs.add_system(parser)
    add = FlagGroup(parser)
    add(
        "--show",
        "what to compute (sensitivities)",
        choices=(*AT_ONE_LEVEL, "levels"),
        repeated=True,
    )
    common.add_level(parser)
    add(
        "--levels LOW HIGH",
        "the range of q for --show levels (0.99 0.9999)",
        [0.99, 0.9999],
        type=float,
        nargs=2,
    )
    models.add_run(parser)


def run(options: Namespace) -> None:
    shown = dict.fromkeys(options.show or ["sensitivities"])
    if "levels" not in shown:
        common.refuse_idle(options, ["levels"], "without --show levels")
    elif len(shown) == 1:
        common.refuse_idle(options, ["q"], "to --show levels, which takes --levels")
    system, engine = models.portfolio_from(options), models.engine(options)
    if shown.keys() != {"crisis"}:  # which lists only the largest
        output.check_rows(len(system), options)
    results: list[Tabular] = [
        across_levels(system, options.levels, **engine)
        if name == "levels"
        else AT_ONE_LEVEL[name](system, options.q, **engine)  # type: ignore[operator]
        for name in shown
    ]
    output.emit(results, options)
