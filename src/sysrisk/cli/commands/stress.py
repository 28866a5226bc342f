"""Compare stress scenarios, or models, on common random numbers."""

from argparse import ArgumentParser, Namespace
from dataclasses import fields

from sysrisk.cli.options import common, inputs, models, output
from sysrisk.cli.options.flags import FlagGroup
from sysrisk.errors import InputError
from sysrisk.model.portfolio import Portfolio
from sysrisk.sensitivity.comparison import compare_models
from sysrisk.sensitivity.stress import Stress, stress


def add_arguments(parser: ArgumentParser) -> None:
    inputs.add_system(parser)
    FlagGroup(parser)(
        "--stress NAME:KEY=VALUE,...",
        "a stress to compare. "
        f"The keys are {', '.join(key.name for key in fields(Stress))}. "
        "Without it, each of the other models is compared with the base model",
        type=common.named_pairs,
        repeated=True,
    )
    common.add_level(parser)
    models.add_run(parser)


def run(options: Namespace) -> None:
    if options.stress:
        named = {
            name: common.record_from(Stress, pairs, "--stress") for name, pairs in options.stress
        }
        if len(named) < len(options.stress):
            raise InputError("Two stresses have the same name.")
        comparison = stress(
            models.portfolio_from(options), named, options.q, **models.engine(options)
        )
    else:
        comparison = compare_models(_each_model(options), options.q, **models.engine(options))
    output.emit([comparison], options)


def _each_model(options: Namespace) -> dict[str, Portfolio]:
    models.check(options)
    common.refuse_idle(options, ["years"], "to a comparison of models")
    base = inputs.system_from(inputs.banks_from(options), options)
    systems: dict[str, Portfolio] = {"base": base}
    if options.random_lgd:
        systems["random LGD"] = models.with_random_lgd(base, options)
    if options.dof is not None:
        systems["Student's t"] = base.replace(dof=options.dof)
    if options.transitions or options.values:
        systems["migration"] = models.rated_from(inputs.banks_from(options), options, None)
    if len(systems) == 1:
        raise InputError("Nothing to compare: give --stress, --random-lgd, --dof or --transitions.")
    return systems
