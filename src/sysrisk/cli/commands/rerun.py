"""Repeat a stored run, check its inputs' hashes, and say whether the figures agree.

The exit status is 0 if they do, 1 if they differ, 2 if the run cannot be repeated, and 3 if they
agree although a file has changed. Where the stored command wrote or connected to is ignored.
"""

from argparse import ArgumentParser, Namespace
from functools import cache, partial
from pathlib import Path
from typing import Any

from sysrisk._results.digest import is_changed, is_sealed
from sysrisk.cli.options import common, output
from sysrisk.cli.options.flags import FlagGroup
from sysrisk.cli.recorded import Inputs, recorded_options, results_of
from sysrisk.errors import InputError, withheld
from sysrisk.report.agreement import Agreement, Difference, Entry, agreement
from sysrisk.report.json_text import entry_of
from sysrisk.report.page import provenance
from sysrisk.report.rerun import CHANGED, UNCHANGED, UNKNOWN, Finding, Rerun
from sysrisk.report.stored import read_document

FIGURES_DIFFER, FILES_CHANGED = 1, 3


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="RESULT", help="the JSON that a command wrote")
    add = FlagGroup(parser)
    add("--inputs FOLDER", "look for the inputs here too", [], repeated=True)
    add("--moved OLD=NEW", "read this input from another file", [], type=common.pair, repeated=True)
    add("--threads N", "how many threads to use (one for each core)", type=int)
    output.add_arguments(parser)


def run(options: Namespace) -> int:
    source = options.file
    document = read_document(source)[0]
    record = document.get("provenance", {})
    if not (isinstance(record, dict) and all(isinstance(x, str) for x in record.values())):
        raise InputError(f"The provenance of {source} is damaged.", code="bad-file")
    again = recorded_options(record, source)
    again.threads, again.shown = options.threads, options.shown

    folders = [*map(Path, options.inputs), Path(source).parent, Path()]
    inputs = Inputs(record, folders, common.once_each(options.moved, "--moved"))
    inputs.relocate(again)
    options.file = [source, *inputs.paths]  # to be hashed, and never written over
    if options.output is not None:
        output.check_destination(options.output, options)

    other_build = _other_build(document, record)
    stored = document.get("results") or [document]
    agreements = _compared(stored, again, is_same_build=not other_build)
    files = [_of_result(source, document), *inputs.findings.values()]
    found = Rerun(record["Command"], other_build, files, agreements)
    output.emit([found], options)
    return FIGURES_DIFFER if found.differing else FILES_CHANGED if found.changed_files else 0


def _of_result(source: str, document: dict[str, Any]) -> Finding:
    if not is_sealed(document):
        return Finding(source, UNKNOWN, "it has no digest")
    return Finding(source, CHANGED if is_changed(document) else UNCHANGED)


def _other_build(document: dict[str, Any], record: dict[str, str]) -> str:
    """Say how the build that stored a result differs from this one; empty if it does not."""
    for key, ours in provenance([], {}).items():
        if record.get(key) != ours:
            return f"It was stored with {record.get(key, 'an unknown build')}, and this is {ours}"
    return "" if is_sealed(document) else "It was stored by an earlier build"


def _compared(
    stored: list[Entry], again: Namespace, *, is_same_build: bool
) -> list[tuple[str, Agreement]]:
    """Run the command, and return each result's title and agreement."""

    @cache
    def entries(offset: int) -> list[Entry]:
        seeded = {"seed": again.seed ^ offset} if "seed" in again else {}
        with withheld() as issued:  # they are about the repeated run, and not about its verdict
            results = results_of(Namespace(**vars(again) | seeded))
        output.show_warnings([] if offset else list(map(str, issued)), again)
        return list(map(entry_of, results))

    def reseeded(place: int) -> Entry:
        try:
            return entries(1)[place]
        except InputError:  # a command may refuse a seed where it draws nothing
            return entries(0)[place]

    if len(stored) != len(now := entries(0)):
        lengths = Difference("results", "", len(stored), len(now))
        return [("The run", Agreement(differences=[lengths]))]
    return [
        (new["title"], agreement(old, new, None if is_same_build else partial(reseeded, place)))
        for place, (old, new) in enumerate(zip(stored, now, strict=True))
    ]
