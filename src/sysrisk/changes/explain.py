"""`explain`: match two systems' rows, and split the change between them."""

from collections.abc import Mapping, Sequence
from typing import Unpack

import numpy as np

from sysrisk._notes import facts_of, unit_note
from sysrisk._types import Ints
from sysrisk.changes.matching import Matching
from sysrisk.changes.results import MEASURES, Explanation
from sysrisk.changes.split import SUMS, Measure, split
from sysrisk.engines.run import Run, RunOptions
from sysrisk.errors import InputError, warn
from sysrisk.model.analyses import check_model
from sysrisk.model.arguments.validation import LEVEL, choice, number
from sysrisk.model.conditions import Conditioned, failure_note, row_of
from sysrisk.model.mixing import DRIVERS, Mixer, check_alike, on_both_dates
from sysrisk.model.parts.grouping import BLANK_SEGMENT, Grouping
from sysrisk.model.parts.subject import stating
from sysrisk.model.portfolio import Portfolio


def explain(
    before: Portfolio,
    after: Portfolio,
    q: float = 0.999,
    *,
    measure: Measure = "es",
    order: Sequence[str] | None = None,
    failed: str | None = None,
    **options: Unpack[RunOptions],
) -> Explanation:
    """Split the change in a figure among exits, entries, EAD, PD, LGD and dependence.

    Each driver gets its Shapley value: its mean effect over all orders in which the six could
    change. A rating counts under "pd", a maturity under "ead", and an obligor under "dependence".

    Parameters
    ----------
    before, after : System, RatedSystem or MultiYearSystem
        Under one model. Rows are matched by identifier, and then by name. Amounts are converted
        to the unit of `after`.
    q : float
        The confidence level.
    measure : {"es", "var", "expected_loss", "economic_capital"}
        The last is the ES less the expected loss.
    order : sequence of str, optional
        Change the drivers one after another in this order instead. It names all that changed.
    failed : str, optional
        A bank or obligor of both dates, by its later name. Its failure is given in every mix, as
        for `conditional_risk`.
    **options
        As for `tail_risk`, for each mixed system. The default run is shorter if there are many.

    Returns
    -------
    Explanation

    Examples
    --------
    >>> before = System([60, 40], 0.0002, loading=0, names=["A", "B"])
    >>> why = explain(before, before.replace(ead=[90, 60], pd=0.0004))
    >>> round(why.change), round(why.by_driver["ead"]), round(why.by_driver["pd"])
    (40, 15, 25)
    """
    for system in (before, after):
        check_model("explain", system)
    check_alike(before, after)
    q, run = number("q", q, LEVEL), Run.checked(**options)
    choice("measure", measure, MEASURES)
    before = before.in_unit(after.unit)
    matching = Matching(before, after)
    rows = matching.rows()
    mixer = (
        Mixer(before, after, rows)
        if failed is None
        else _MixerAfterFailure(before, after, rows, failed)
    )
    order = None if order is None else _checked_order(order, mixer.changed)
    warn(unmatched := matching.warnings())
    sums = split(mixer, measure, q, order, run)
    warn(sums.warnings)

    def latest(earlier: Sequence[str], later: Sequence[str]) -> tuple[str, ...]:
        return tuple(on_both_dates([np.array(x, object) for x in (earlier, later)], rows)[1])

    unmoved = ~np.array([mixer.moved[driver] for driver in DRIVERS])
    given = [] if failed is None else [failure_note(str(failed), after.words)]
    dates = (before.date, after.date)
    return Explanation(
        names=latest(before.names, after.names),
        given={"factor": latest(before.factors.main_factor, after.factors.main_factor)},
        segments=_segments(before, after, rows),
        measure=measure,
        q=q,
        order=order,
        seed=run.seed,
        dates=(str(dates[0]), str(dates[1]))
        if len({*dates} - {None}) == 2
        else ("Before", "After"),
        matched=int((rows >= 0).all(axis=0).sum()),
        left=int(mixer.moved["exits"].sum()),
        entered=int(mixer.moved["entries"].sum()),
        runs=sums.runs,
        sums=dict(zip(SUMS, sums.totals.tolist(), strict=True)),
        sums_se=dict(zip(SUMS, sums.se.tolist(), strict=True)),
        parts=sums.parts,
        errors=sums.errors,
        from_others=(sums.parts[: len(DRIVERS)] * unmoved).sum(axis=0),
        assumptions=(*matching.notes, *_assumptions(before, after), *given),
        warnings=tuple(map(str, [*unmatched, *sums.warnings])),
    )


class _MixerAfterFailure(Mixer):
    """The mixes of two systems, each given the failure of a bank that both hold."""

    def __init__(self, before: Portfolio, after: Portfolio, rows: Ints, failed: str) -> None:
        super().__init__(before, after, rows)
        owner = np.arange(len(after)) if after.obligors is None else after.obligors.index
        is_failed = owner[rows[1]] == owner[row_of(after, failed)]
        if not len(held := np.flatnonzero(is_failed & (rows >= 0).all(axis=0))):
            raise InputError(
                f"{failed!r} has no row in the system before, so its failure cannot be given on "
                "both dates. Name a bank that both hold."
            )
        for system, row in zip((before, after), rows[:, held[0]].tolist(), strict=True):
            Conditioned.of(system, {}, row)  # which refuses by name a bank that cannot fail
        self._failed = int(self.place[held].min())

    def mixed(self, dates: Mapping[str, int]) -> Portfolio:
        return Conditioned.of(super().mixed(dates), {}, self._failed)


def _checked_order(order: Sequence[str], changed: Sequence[str]) -> tuple[str, ...]:
    if isinstance(order, str) or not isinstance(order, Sequence):
        raise InputError(f"order is {order!r}; give a list of drivers, such as {list(DRIVERS)}.")
    drivers = tuple(choice("A driver in order", driver, DRIVERS) for driver in order)
    if len(set(drivers)) < len(drivers) or not set(drivers) >= set(changed):
        raise InputError(
            f"order is {list(drivers)}; name each driver that changed once: {', '.join(changed)}."
        )
    return drivers


def _segments(before: Portfolio, after: Portfolio, rows: Ints) -> dict[str, Grouping]:
    """Return each row's labels on the last date that has them."""
    segments = {}
    for key in after.groupings() | before.groupings():
        labels = np.full(rows.shape[1], BLANK_SEGMENT, object)
        for system, places in zip((before, after), rows, strict=True):
            if grouping := system.groupings().get(key):
                index = grouping.index[places[places >= 0]]
                labels[places >= 0] = np.array(grouping.labels, object)[index]
        segments[key] = Grouping.of_text(labels.tolist())
    return segments


def _assumptions(before: Portfolio, after: Portfolio) -> list[str]:
    """Return both systems' assumptions, and say whose each is unless they share it."""
    earlier, later = (
        [str(x) for x in system.assumptions if not facts_of([x]).keys() & {"unit", "subject"}]
        for system in (before, after)
    )
    notes = [x if x in later else f"before, {x}" for x in earlier]
    notes += [f"after, {x}" for x in later if x not in earlier]
    if bool(before.unit) != bool(after.unit):
        notes.append("only one input states its unit, which is taken for both")
    notes = list(stating(notes, after.subject))
    return [unit_note(unit), *notes] if (unit := after.unit or before.unit) else notes
