"""The command that a stored result records, made safe to run again, and its inputs found.

The record is data from a file. It goes through our own parser and no shell, and what it says of
where to write or to connect is discarded after parsing, when abbreviations are spelt out.
"""

import io
import re
import shlex
from argparse import Namespace
from collections.abc import Iterator, Mapping, Sequence
from contextlib import redirect_stderr, redirect_stdout, suppress
from pathlib import Path, PureWindowsPath

from sysrisk._results import Tabular
from sysrisk.calibration.failures.stored import SHIPPED
from sysrisk.cli import SUMMARIES, build_parser
from sysrisk.cli.options.output import INPUT_FILES
from sysrisk.errors import InputError
from sysrisk.io.formats.archives import locate
from sysrisk.network.links.matrices import METHODS
from sysrisk.report.page import HASH_OF, provenance
from sysrisk.report.rerun import CHANGED, UNCHANGED, UNKNOWN, Finding

#: The commands whose output is a result of an analysis.
REPEATABLE = SUMMARIES.keys() - {"save", "rerun"}
#: The options that write, connect or take the machine's cores.
NEVER_REPEATED = ("output", "write_mapping", "scheduler", "threads")
#: Values that are no paths, even if a folder of that name lies among the inputs.
KEYWORDS = {"calibration": SHIPPED, "exposures": METHODS}

Hashes = dict[tuple[str, ...], str]


def recorded_options(record: Mapping[str, str], source: str) -> Namespace:
    """Parse the recorded command, without the options that are never repeated."""
    if "Command" not in record:
        raise InputError(
            f"{source} records no command, as when it is saved from Python, so it cannot be "
            "repeated here. Run the program that saved it again."
        )
    refusal = f"{source} records {record['Command']!r}, which is no analysis of this sysrisk"
    said = io.StringIO()
    try:
        program, name, *arguments = shlex.split(record["Command"])
        if program != "sysrisk" or name not in REPEATABLE:
            raise ValueError(name)
        with redirect_stdout(io.StringIO()), redirect_stderr(said):  # the help, or a complaint
            options = build_parser([name]).parse_args([name, *arguments])
    except (ValueError, SystemExit):
        cause = said.getvalue().partition("error: ")[2].strip()
        raise InputError(f"{refusal}{cause and f' ({cause})'}.", code="bad-file") from None
    vars(options).update({key: None for key in NEVER_REPEATED if key in options})
    options.format, options.executor = "json", None
    _restore_defaults(options, record.get("Options", ""))
    return options


def _restore_defaults(options: Namespace, settings: str) -> None:
    """Take a number that was left to its default from the record, in case a release changed it."""
    for key, text in re.findall(r"(?:^|, )(\w+)=([^,]*)", settings):
        default = options.default_of(key)
        if type(default) in (int, float) and getattr(options, key, None) == default:
            with suppress(ValueError):
                setattr(options, key, type(default)(text))


class _Emitted(Exception):
    """Ends a command when it has its results, before it writes anything."""

    def __init__(self, results: Sequence[Tabular]) -> None:
        self.results = results


def results_of(options: Namespace) -> Sequence[Tabular]:
    """Run a parsed command up to the point where it would write its results."""

    def stop(results: Sequence[Tabular]) -> None:
        raise _Emitted(results)

    options.receiver = stop
    try:
        options.run(options)
    except _Emitted as emitted:
        return emitted.results
    raise AssertionError("A command gave no results.")


def _parts(path: str) -> tuple[str, ...]:
    """Split a path that any system may have recorded."""
    return PureWindowsPath(path).parts


def _hashes(record: Mapping[str, str], source: str) -> Hashes:
    """Return the hash of a file, or those of a folder's files by their paths within it."""
    top = _parts(source)
    paths = {_parts(key.removeprefix(HASH_OF)): x for key, x in record.items() if HASH_OF in key}
    return {path[len(top) :]: x for path, x in paths.items() if path[: len(top)] == top}


class Inputs:
    """Finds a run's inputs where they were, or in `folders`, or under the names in `moved`."""

    def __init__(
        self, record: Mapping[str, str], folders: Sequence[Path], moved: Mapping[str, str]
    ) -> None:
        self.record, self.folders, self.moved = record, folders, moved
        self.findings: dict[str, Finding] = {}
        self.paths: list[str] = []

    def relocate(self, options: Namespace) -> None:
        """Point the options at the inputs as they lie now."""
        is_before = "before=" in self.record.get("Options", "")  # `report --since` took a file
        for key in (*INPUT_FILES, *["since"] * is_before):
            if isinstance(given := vars(options).get(key), list):
                setattr(options, key, list(map(self._found, given)))
            elif given and given.lower() not in KEYWORDS.get(key, ()):
                setattr(options, key, self._found(given))
        if "wide" in options:
            options.wide = [(field, self._found(file)) for field, file in options.wide]
        known = [*self.findings, *(name.rpartition("#")[0] for name in self.findings)]
        if unknown := [name for name in self.moved if name not in known]:
            inputs = ", ".join(self.findings)
            raise InputError(f"--moved names {unknown[0]}, and the run's inputs are {inputs}.")

    def _candidates(self, name: str) -> Iterator[str]:
        file, _, sheet = name.rpartition("#")
        if name in self.moved or file in self.moved:
            yield self.moved.get(name) or f"{self.moved[file]}#{sheet}"
            return
        yield name
        parts = _parts(name)
        for folder in self.folders:
            yield from (str(folder.joinpath(*parts[start:])) for start in range(len(parts)))

    def _found(self, name: str) -> str:
        """Return the first place that has the recorded content, else the first that has any."""
        stated = _hashes(self.record, name)
        if not stated and name not in self.moved:
            if name.startswith(("/dev/", "/proc/")) or _is_stream(name):
                raise InputError(
                    f"The run read {name}, a pipe or a device. Name a file with the same content: "
                    f"--moved {shlex.quote(name)}=FILE.",
                    code="cannot-read",
                )
            if not _is_there(name):
                return name  # a keyword, a number or a date; or the reader will miss it
        places = [x for x in dict.fromkeys(self._candidates(name)) if _is_there(x)]
        if not places:
            raise InputError(
                f"Cannot find the input {self.moved.get(name, name)}. Name its folder with "
                f"--inputs FOLDER, or the file with --moved {shlex.quote(name)}=FILE.",
                code="cannot-read",
            )
        same = next((x for x in places if _hashes(provenance([x], {}), x) == stated), None)
        place = same or places[0]
        verdict = UNCHANGED if same else CHANGED if stated else UNKNOWN
        details = [f"now {place}"] * (place != name) + ["no hash was recorded"] * (not stated)
        self.findings[name] = Finding(name, verdict, "; ".join(details))
        self.paths.append(place)
        return place


def _is_there(name: str) -> bool:
    with suppress(OSError, ValueError):  # too long for a path, say
        return (path := locate(name)[0]).is_file() or path.is_dir()
    return False


def _is_stream(name: str) -> bool:
    with suppress(OSError, ValueError):
        return locate(name)[0].exists() and not _is_there(name)
    return False
