"""What `sysrisk rerun` found."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from sysrisk._results import ResultTable, Tabular
from sysrisk._results.quantities import Count, Detail, Quantity, Text
from sysrisk.errors import listing
from sysrisk.report.agreement import Agreement, Difference

UNCHANGED, CHANGED, UNKNOWN = "unchanged", "changed", "not verified"


class Finding(NamedTuple):
    """The verdict on a file, a result or a figure."""

    item: str
    verdict: str
    detail: str = ""


@dataclass(frozen=True, eq=False, repr=False)
class Rerun(Tabular):
    """The `files` of a run, and by its title each result's agreement with the stored one.

    `other_build` says how the build that stored it differs from this one, if it does.
    """

    command: str
    other_build: str
    files: Sequence[Finding]
    agreements: Sequence[tuple[str, Agreement]]
    _rows_key = "rows"
    _heading = "Repeat of a stored run"

    @property
    def close(self) -> int:
        return sum(each.close for _, each in self.agreements)

    @property
    def unjudged(self) -> list[str]:
        return [figure for _, each in self.agreements for figure in each.unjudged]

    @property
    def differing(self) -> int:
        return sum(len(each.differences) for _, each in self.agreements)

    @property
    def changed_files(self) -> list[str]:
        return [file.item for file in self.files if file.verdict == CHANGED]

    @property
    def verdict(self) -> str:
        if self.differing:
            return "differ"
        return "agree within their errors" if self.close or self.unjudged else "agree exactly"

    def title(self) -> str:
        return f"Rerun of {self.command}"

    def key_figures(self) -> list[Quantity]:
        return [
            Text("verdict", "The figures", self.verdict),
            Count("identical", "Identical", sum(each.identical for _, each in self.agreements)),
            Count("close", "Within errors" if self.other_build else "", self.close),
            Count("unjudged", "Not judged" if self.unjudged else "", len(self.unjudged)),
            Count("differing", "Differing", self.differing),
            Detail("changed_files", "", self.changed_files),
            Text("", "Changed", ", ".join(self.changed_files) or None),
        ]

    def table(self) -> ResultTable:
        rows = list(self.files)
        for title, each in self.agreements:
            rows.append(Finding(title, "differs" if each.differences else "agrees"))
            by_figure: dict[str, list[Difference]] = {}
            for difference in each.differences:
                by_figure.setdefault(difference.figure, []).append(difference)
            for figure, found in by_figure.items():
                worst = max(found, key=lambda difference: difference.errors or 0)
                more = f" (and {len(found) - 1:,} more)" if found[1:] else ""
                rows.append(Finding(figure, "differs", f"{worst}{more}"))
        columns = zip(Finding._fields, zip(*rows, strict=True), strict=True)
        return ResultTable(*(Text(key, key.title() * any(x), x) for key, x in columns))

    def findings(self) -> list[str]:
        changed = [f"{name} has changed." for name in self.changed_files]
        return [f"The figures {self.verdict}.", *changed]

    def remarks(self) -> list[str]:
        remarks = []
        if self.other_build:
            remarks.append(f"{self.other_build}, so figures need only agree within their errors.")
        if names := list(dict.fromkeys(self.unjudged)):
            remarks.append(f"Not judged, being simulated and without errors: {listing(names)}.")
        new = [x for _, each in self.agreements if each.differences for x in each.new_assumptions]
        return remarks + [f"Only the repeat says: {text}." for text in dict.fromkeys(new)]
