"""Economic capital and its return, by exposure or segment; or what candidate deals would add."""

from argparse import ArgumentParser, Namespace
from contextlib import suppress

from sysrisk.cli.options import common, inputs, models, output
from sysrisk.cli.options.flags import FlagGroup
from sysrisk.engines.tail import tail_risk
from sysrisk.io.deals import read_deals
from sysrisk.io.opening import is_saved_system
from sysrisk.io.tables.kinds.facilities import NothingUndrawnError
from sysrisk.io.tables.table import for_other_files
from sysrisk.loans.capital import MEASURES, economic_capital, over_horizon
from sysrisk.loans.incremental import incremental
from sysrisk.loans.pricing import price_deals
from sysrisk.model.deals import Deals
from sysrisk.model.portfolio import Portfolio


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
    needs_revenue = not is_what_if or (options.add and options.remove)
    system, took_ccf = _book(options, ["revenue"] if needs_revenue else [])
    engine = models.engine(options)
    if options.deals:
        common.refuse_idle(options, ["add", "remove"], "with --deals")
        deals = _deals(options.deals, system, options, took_ccf)
        output.check_rows(len(deals), options)
        output.emit([price_deals(system, deals, options.q, **engine)], options)
    elif is_what_if:
        new = _deals(options.add, system, options, took_ccf) if options.add else None
        output.check_rows(len(system), options)
        output.emit([incremental(system, new, options.q, remove=options.remove, **engine)], options)
    else:
        if (revenue := inputs.further(system, "revenue")) is not None:
            revenue, notes = over_horizon(system, revenue)
            system = system.assuming(*notes)
        if not options.group_by:
            output.check_rows(len(system), options)
        risk = tail_risk(system, options.q, **engine)
        capital = economic_capital(risk, revenue, measure=options.measure)
        output.emit(
            [capital.by_group(each) for each in inputs.groups(options, system)] or [capital],
            options,
        )


def _book(options: Namespace, also: list[str]) -> tuple[Portfolio, bool]:
    """Read the book, and tell whether it took --ccf, which may be meant for the deals alone."""
    if options.ccf is None or not (options.deals or options.add):
        return models.portfolio_from(options, also), True
    if not is_saved_system(options.file):
        with suppress(NothingUndrawnError):
            return models.portfolio_from(options, also), True
    return models.portfolio_from(Namespace(**vars(options) | {"ccf": None}), also), False


def _deals(path: str, system: Portfolio, options: Namespace, took_ccf: bool) -> Deals:
    """Read deals, which need have no use for --ccf if the book had one."""
    file_options = for_other_files(inputs.reading(options).options)
    try:
        return read_deals(path, system, ccf=options.ccf, options=file_options)
    except NothingUndrawnError:
        if not took_ccf:
            raise
    return read_deals(path, system, options=file_options)
