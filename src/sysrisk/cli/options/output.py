"""Where a command's results go, and in what form."""

import os
import shlex
import shutil
import sys
import textwrap
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from pathlib import Path

import sysrisk.report
from sysrisk._extras import require
from sysrisk._results import Tabular
from sysrisk.cli.options.flags import FlagGroup
from sysrisk.cli.streams import check_standard_output, write_standard_output
from sysrisk.errors import InputError, SysriskWarning, warn
from sysrisk.io.formats import atomic
from sysrisk.io.formats.archives import locate

FORMATS = ("table", *sysrisk.report.FORMATS)
INPUT_FILES: tuple[str, ...] = (
    "file",
    "mapping",
    "correlation",
    "exposures",
    "transitions",
    "values",
    "banks",
    "prices",
)
INPUT_FILES += ("failures", "deals", "add", "pd_curves", "pd_scale", "known", "calibration")
INPUT_FILES += ("stress_file", "after", "correlation_after", "before", "reports", "slope_from")
#: Suffixes that promise a format which no result is written in.
OTHER_FORMATS = (".xls", ".xlsm", ".ods", ".parquet", ".pdf", ".docx", ".png", ".svg", ".zip")
TERMINAL_ROWS = 20  # with the headline, they fit on a screen
# None of these changes a result.
UNRECORDED: tuple[str, ...] = ("run", "command", "default_format", "format", "output", "top")
UNRECORDED += ("threads", "scheduler", "executor", "default_of", "input_warnings", "shown", "title")


def add_arguments(parser: ArgumentParser, default: str = "table") -> None:
    """Add the format and the destination."""
    add = FlagGroup(parser)
    add("--format", f"the output's format (by its suffix, else {default})", choices=FORMATS)
    add("-o --output FILE", "the file to write (standard output)")
    add("--top N", "show the N largest rows (on a terminal: 20)", type=int)
    FlagGroup(parser, "pages and workbooks")("--title TEXT", "your own words to stand at the top")
    parser.set_defaults(default_format=default)


def _inputs(options: Namespace) -> list[str]:
    given = [
        *map(vars(options).get, INPUT_FILES),
        *(file for _, file in vars(options).get("wide", [])),
    ]
    return [path for each in given for path in (each if isinstance(each, list) else [each]) if path]


def chosen_format(options: Namespace) -> str:
    """Return the format that the arguments state or imply."""
    suffix = Path(options.output or "").suffix.lower().removeprefix(".")
    return str(options.format or (suffix if suffix in FORMATS else options.default_format))


def check(options: Namespace) -> None:
    """Refuse an output that cannot work, before the work is done."""
    if options.top is not None and options.top < 0:
        raise InputError(f"--top is {options.top}; give 0 or more.")
    if options.top is not None and chosen_format(options) != "table":
        warn(
            [SysriskWarning(f"--top shortens a table, and {chosen_format(options)} has all rows.")]
        )
    if options.title is not None and (form := chosen_format(options)) not in ("html", "xlsx"):
        warn([SysriskWarning(f"--title heads a page or a workbook, and {form} has none.")])
    _check_place(options)
    if chosen_format(options) == "html":
        require("matplotlib", "The report")
    elif chosen_format(options) == "xlsx":
        from sysrisk.report.workbook import check_tools

        check_tools()


def _check_place(options: Namespace) -> None:
    form, path = chosen_format(options), options.output
    if path is None:
        if form == "xlsx":
            raise InputError("A workbook needs a file; name it with -o.")
        check_standard_output()
        return
    check_destination(path, options)
    if options.format is None and (suffix := Path(path).suffix.lower()) in OTHER_FORMATS:
        known = ", ".join(sysrisk.report.FORMATS)
        warn([SysriskWarning(f"{path} gets the format {form}: {suffix} is none of {known}.")])
    if form == "csv":
        from sysrisk.report.delimited import further_files

        for further in further_files(path):
            check_destination(str(further), options)


def check_destination(path: str, options: Namespace) -> None:
    """Refuse a path that cannot be written, or that is over the input or among it."""
    sources = _inputs(options)
    atomic.check_destination(path, sources)
    folders = [folder for each in sources if os.path.isdir(folder := locate(each)[0])]  # noqa: PTH112
    if any(x.samefile(folder) for folder in folders for x in Path(path).resolve().parents):
        raise InputError(
            f"{path} is in a folder of input files; write to another.", code="cannot-write"
        )


def check_rows(count: int, options: Namespace) -> None:
    """Refuse a table of so many rows if the format cannot hold it. Call this before the run."""
    if chosen_format(options) == "xlsx":
        from sysrisk.report.workbook import check_size

        check_size(count)


def show_warnings(texts: Sequence[str], options: Namespace) -> None:
    """Print to standard error those that have not been yet."""
    for text in texts:
        if text not in options.shown:
            options.shown.add(text)
            print(f"sysrisk: warning: {text}", file=sys.stderr)


def _tables(results: Sequence[Tabular], options: Namespace) -> str:
    """Return results as text. A terminal gets a few plain sentences first, and fewer rows."""
    if options.output is not None or not sys.stdout.isatty():
        return "\n\n".join(result.summary(options.top) for result in results) + "\n"

    width = min(shutil.get_terminal_size().columns, 100)
    parts = [textwrap.fill(" ".join(sysrisk.report.opening(results[0])), width)]
    for result in results:
        is_cut = options.top is None and "name" in result.columns()
        parts.append(result.summary(TERMINAL_ROWS if is_cut else options.top))
        if is_cut and len(result.columns()["name"]) > TERMINAL_ROWS:
            parts[-1] += "\n--top N shows more rows, and a file or a pipe gets all."
    return "\n\n".join(filter(None, parts)) + "\n"


def emit(results: Sequence[Tabular], options: Namespace) -> None:
    """Write results where the arguments say, unless `rerun` is there to receive them."""
    if "receiver" in options:
        options.receiver(results)
        return
    form = chosen_format(options)
    results = [x.with_warnings(*options.input_warnings) for x in results]
    if form == "table":
        text = _tables(results, options)
        if options.output is None:
            write_standard_output(text)
        else:
            atomic.write_file(options.output, text, _inputs(options))
        return
    if form == "csv":  # it has no place for them
        for assumption in results[0].assumptions:
            print(f"sysrisk: assumed: {assumption}", file=sys.stderr)
        if banks := results[0].about_input().get("left_out"):
            print(f"sysrisk: left out: {'; '.join(x['name'] for x in banks)}", file=sys.stderr)
    content = form, _record(options), options.title
    if options.output is None:
        write_standard_output(str(sysrisk.report.render(results, *content)), for_readers=False)
        return
    files = sysrisk.report.write_results(results, options.output, *content, _inputs(options))
    if len(files) > 1:
        for path, held in files.items():
            print(f"sysrisk: wrote {path}: {'; '.join(x.title() for x in held)}", file=sys.stderr)


def _record(options: Namespace) -> dict[str, str]:
    settings = [
        f"{key}={value}"
        for key, value in vars(options).items()
        if key not in UNRECORDED and value is not None and value != [] and value is not False
    ]
    record = {"Command": shlex.join(options.command), "Options": ", ".join(settings)}
    return sysrisk.report.provenance(_inputs(options), record)
