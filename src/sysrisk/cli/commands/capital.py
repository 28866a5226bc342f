"""Economic capital and its return, by exposure or segment; or what candidate deals would add."""

from argparse import ArgumentParser, Namespace

from sysrisk.cli.options import common, inputs, models, output
from sysrisk.cli.options.flags import FlagGroup
from sysrisk.engines.tail import tail_risk
from sysrisk.io.deals import read_deals
from sysrisk.io.tables.table import for_other_files
from sysrisk.loans.capital import MEASURES, economic_capital, over_horizon
from sysrisk.loans.incremental import incremental
from sysrisk.loans.pricing import price_deals
from sysrisk.model.analyses import plain_system


def add_arguments(parser: ArgumentParser) -> None:
    inputs.add_system(
        parser, "a row per loan or bank: name, ead, pd, and optionally obligor and revenue"
    )
    common.add_level(parser)
    add = FlagGroup(parser)
    add("--measure", "the risk that capital covers", "es", choices=MEASURES)
    inputs.add_group_by(parser)
    add = FlagGroup(parser, "what if")
    add("--deals FILE", "price each of these candidate deals at the margin")
    add("--add FILE", "find what these deals change if all are done")
    add("--remove NAME", "find what taking out this row or obligor changes", [], repeated=True)
    models.add_run(parser)


def run(options: Namespace) -> None:
    is_what_if = bool(options.deals or options.add or options.remove)
    if is_what_if:
        common.refuse_idle(options, ["group_by", "measure"], "to deals")
    system = models.portfolio_from(options, [] if is_what_if else ["revenue"])
    engine, file_options = (
        models.engine(options),
        for_other_files(inputs.reading(options).options),
    )
    if options.deals:
        common.refuse_idle(options, ["add", "remove"], "with --deals")
        system = plain_system("price_deals", system)
        deals = read_deals(options.deals, system, options=file_options)
        output.emit([price_deals(system, deals, options.q, **engine)], options)
    elif is_what_if:
        new = read_deals(options.add, system, options=file_options) if options.add else None
        output.emit([incremental(system, new, options.q, remove=options.remove, **engine)], options)
    else:
        if (revenue := inputs.further(system, "revenue")) is not None:
            revenue, notes = over_horizon(system, revenue)
            system = system.assuming(*notes)
        risk = tail_risk(system, options.q, **engine)
        capital = economic_capital(risk, revenue, measure=options.measure)
        output.emit(
            [capital.by_group(each) for each in inputs.groups(options, system)] or [capital],
            options,
        )
