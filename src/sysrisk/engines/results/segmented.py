"""The base of the results whose rows can be summed by group."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from sysrisk._results import Column, Tabular
from sysrisk._results.quantities import Detail, Quantity
from sysrisk.model.parts.grouping import Grouping, chosen_grouping

Groups = Iterable[object] | str


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Segmented(Tabular):
    """A result that keeps the system's segments, or was summed by those in `grouped_by`."""

    names: tuple[str, ...]
    given: Mapping[str, Column] = field(default_factory=dict)
    segments: Mapping[str, Grouping] = field(default_factory=dict)
    grouped_by: tuple[str, ...] = ()

    def _grouping(
        self, factor: Iterable[object], groups: Groups | None, more: Sequence[Groups]
    ) -> tuple[Grouping, tuple[str, ...]]:
        chosen = [factor if groups is None else groups, *more]
        return chosen_grouping(chosen, {"factor": factor, **self.segments}, self.names)

    def inputs(self) -> Mapping[str, Column]:
        return {**self.given, **{key: tuple(labels) for key, labels in self.segments.items()}}

    def _labels(self) -> list[Quantity]:
        """What the totals say of the segments, if there are any."""
        labels = {"segments": list(self.segments), "grouped_by": self.grouped_by}
        return [Detail(key, "", value) for key, value in labels.items() if value]
