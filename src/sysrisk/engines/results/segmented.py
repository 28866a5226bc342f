"""The base of the results whose rows can be summed by group."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np

from sysrisk._results import Column, Tabular
from sysrisk._results.quantities import Detail, Quantity
from sysrisk.estimation.allocation import grouped_inputs
from sysrisk.model.parts.grouping import Grouping, chosen_grouping

Groups = Iterable[object] | str


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Segmented(Tabular):
    """A result that keeps the system's segments, or was summed by those in `grouped_by`."""

    names: tuple[str, ...]
    given: Mapping[str, Column] = field(default_factory=dict)
    segments: Mapping[str, Grouping] = field(default_factory=dict)
    grouped_by: tuple[str, ...] = ()
    _additive: ClassVar[tuple[str, ...]]  # the fields that `by_group` sums

    def by_group(self, groups: Groups | None = None, *more: Groups) -> Self:
        """Return the same result with a row for each group, by default each factor.

        `groups` names one of the system's segments, "obligor" or "factor"; or has one label per
        bank; or maps names to labels. Several give a group for each combination. The standard
        errors allow for the banks' covariance.
        """
        factor = vars(self).get("factor", self.given.get("factor", self.names))
        chosen = [factor if groups is None else groups, *more]
        grouping, called = chosen_grouping(chosen, {"factor": factor, **self.segments}, self.names)
        changes: dict[str, Any] = {"factor": grouping.labels} if "factor" in vars(self) else {}
        for key in self._additive:
            if isinstance(rows := getattr(self, key), np.ndarray):
                changes[key] = grouping.sums(rows)
            elif rows is not None:
                changes[key] = rows.grouped(grouping.index)
        changes["given"] = grouped_inputs(self.given, grouping.index)
        return replace(self, names=grouping.labels, segments={}, grouped_by=called, **changes)

    def inputs(self) -> Mapping[str, Column]:
        return {**self.given, **{key: tuple(labels) for key, labels in self.segments.items()}}

    def _labels(self) -> list[Quantity]:
        """What the totals say of the segments, if there are any."""
        labels = {"segments": list(self.segments), "grouped_by": self.grouped_by}
        return [Detail(key, "", value) for key, value in labels.items() if value]
