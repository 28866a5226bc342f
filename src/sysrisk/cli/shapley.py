"""Shapley values: what each bank adds to the risk of every possible subsystem."""

from argparse import ArgumentParser, Namespace

from sysrisk.attribution.shapley import MEASURES, METHODS, compare_procedures, shapley
from sysrisk.cli import common, inputs, output


def add_arguments(parser: ArgumentParser) -> None:
    inputs.add_system(parser)
    add = parser.add_argument
    add("-q", type=float, default=0.999, help="confidence level (0.999)")
    add("--measure", choices=MEASURES, default="es", help="default: es")
    add("--method", choices=METHODS, default="auto", help="default: auto")
    add("--orderings", metavar="N", type=common.count, help="how many to sample")
    add("--group-by", metavar="HEADER", help="make this column's labels the players")
    add("--compare", action="store_true", help="show procedures 1, 2 and 3 side by side")
    common.add_execution(parser)
    output.add_arguments(parser)


def run(options: Namespace) -> None:
    if options.method == "exact":
        common.refuse_idle(options, ["orderings"], "to --method exact, which samples none")
    banks = inputs.banks_from(options)
    result = (compare_procedures if options.compare else shapley)(
        inputs.system_from(banks, options),
        options.q,
        measure=options.measure,
        groups=banks.values.get("group"),
        method=options.method,
        orderings=options.orderings,
        **common.execution(options),
    )
    output.emit([result], options)
