"""Which rows of two systems are the same bank or loan."""

from collections import defaultdict
from collections.abc import Hashable, Sequence

import numpy as np

from sysrisk._notes import counted
from sysrisk._types import Ints
from sysrisk.errors import DataWarning, listing
from sysrisk.model.arguments.identifiers import as_ids, match_ids, near_names
from sysrisk.model.fields import IDS
from sysrisk.model.portfolio import Portfolio

FEW_MATCHED = 0.5  # of the smaller system's rows; books seldom turn over faster

Keys = Sequence[Hashable]  # by row; an empty one matches nothing


class Matching:
    """Pairs rows by each identifier that both systems have, and then by name.

    Rows with different identifiers are never paired, whatever their names.
    """

    def __init__(self, before: Portfolio, after: Portfolio) -> None:
        self.systems = before, after
        self.partner: Ints = np.full(len(before), -1)  # each earlier row's place in `after`
        self.notes: list[str] = []
        self._ids: list[tuple[list[str], list[str]]] = []
        counts = {}
        for field in IDS[:-1]:
            if field in before.columns and field in after.columns:
                earlier, later = (as_ids(x.columns[field].tolist()) for x in self.systems)
                earlier = match_ids(earlier, later)
                counts[field] = self._pair(earlier, later)
                self._ids.append((earlier, later))
        counts["name"] = self._pair_names()
        ways = ", ".join(f"{count:,} by {field}" for field, count in counts.items() if count)
        self.notes.insert(0, f"rows are matched ({ways})" if ways else "no rows are matched")

    def _unpaired(self) -> tuple[Ints, Ints]:
        is_new = np.ones(len(self.systems[1]), bool)
        is_new[self.partner[self.partner >= 0]] = False
        return np.flatnonzero(self.partner < 0), np.flatnonzero(is_new)

    def _pair_names(self) -> int:
        before, after = self.systems
        count = self._pair(before.names, after.names)
        # Other spellings are sought among the rows left alone, which spares a large book seconds.
        left, new = (x.tolist() for x in self._unpaired())
        spelt = match_ids([before.names[i] for i in left], [after.names[i] for i in new])
        respelt = dict(zip(left, spelt, strict=True))
        names = [respelt.get(*row) for row in enumerate(before.names)], after.names
        count += self._pair(*names)
        if before.obligors and after.obligors:
            obligors = match_ids(before.obligors, after.obligors.labels), list(after.obligors)
            count += self._pair(
                *(list(zip(*x, strict=True)) for x in zip(names, obligors, strict=True))
            )
        if repeated := self._pair(*names, by_size=True):
            rows = counted(repeated, "row")
            self.notes.append(f"{rows} with repeated names are matched in order of size")
        return count + repeated

    def _pair(self, earlier: Keys, later: Keys, *, by_size: bool = False) -> int:
        """Pair the rows left whose key is unique on both sides, or any `by_size`; count them."""
        groups: list[dict[Hashable, list[int]]] = [defaultdict(list), defaultdict(list)]
        for system, keys, rows, group in zip(
            self.systems, (earlier, later), self._unpaired(), groups, strict=True
        ):
            if by_size:
                pd = np.asarray(system.inputs()["pd"])
                rows = rows[np.lexsort((pd[rows], -system.ead[rows]))]
            for row in rows.tolist():
                group[keys[row]].append(row)
        pairs = [
            pair
            for key, rows in groups[0].items()
            if key and (others := groups[1].get(key)) and (by_size or len(rows) == len(others) == 1)
            for pair in zip(rows, others, strict=False)
            if not (self._ids and self._ids_differ(*pair))
        ]
        first, second = np.array(pairs, np.intp).reshape(-1, 2).T
        self.partner[first] = second
        return len(pairs)

    def _ids_differ(self, first: int, second: int) -> bool:
        return any(x[first] and y[second] and x[first] != y[second] for x, y in self._ids)

    def rows(self) -> Ints:
        """Return (before, after) × the rows of either: those of `after`, then those that left.

        The entry is the row's place in that system, or -1.
        """
        left, stayed = np.flatnonzero(self.partner < 0), np.flatnonzero(self.partner >= 0)
        earlier = np.full(len(self.systems[1]), -1)
        earlier[self.partner[stayed]] = stayed
        later = np.append(np.arange(len(earlier)), np.full(len(left), -1))
        return np.array([np.append(earlier, left), later])

    def warnings(self) -> list[DataWarning]:
        """Warn if few rows are matched, and name some that may be the same."""
        matched = int((self.partner >= 0).sum())
        if matched >= FEW_MATCHED * min(map(len, self.systems)):
            return []
        before, after = self.systems
        left, new = (
            [x.names[i] for i in rows]
            for x, rows in zip(self.systems, self._unpaired(), strict=True)
        )
        alike = listing([f"{a!r} and {b!r}" for a, b in near_names(left, new) if a != b])
        text = (
            f"Only {matched:,} of {len(before):,} rows before and {len(after):,} after match, so "
            "most of the change counts as exits and entries. Give both the same ids or names."
        )
        return [DataWarning(text + (f" These are alike: {alike}." if alike else ""))]
