"""Propose a mapping for a table, and find out what would run with it."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from sysrisk.errors import InputError, withheld
from sysrisk.io.banktable.reading import Reading
from sysrisk.io.mapping.applying import with_options
from sysrisk.io.mapping.guessing import MappingProposal, propose
from sysrisk.io.mapping.stored import load_mapping
from sysrisk.io.tables.table import Table

TRIED_ROWS = 20_000  # the first of a longer tape stand for it, so that checking stays quick


def proposal_for(table: Table, reading: Reading) -> MappingProposal:
    """Return the mapping that the options have, completed by guesses."""
    return propose(table, with_options(load_mapping(reading.mapping), reading)[0])


def obstacle(
    proposal: MappingProposal,
    table: Table,
    reading: Reading,
    refusals: Callable[[Table, Reading], Mapping[str, str]],
) -> str:
    """Return why a table could not be read by a proposal; empty text if it could."""
    if len(table.rows) > TRIED_ROWS:
        columns = [cells[:TRIED_ROWS] for cells in table.columns]
        table = replace(table, columns=columns, rows=table.rows[:TRIED_ROWS])
    with withheld():  # a run shows them
        try:
            trial = replace(reading, mapping=proposal.mapping, columns=None, units=None)
            return next(iter(refusals(table, trial).values()), "")
        except InputError as error:
            return str(error)
