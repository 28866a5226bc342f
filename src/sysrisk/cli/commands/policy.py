"""Surcharges, systemic capital charges, buffers, buckets and fees; or what new capital would do."""

from argparse import ArgumentParser, Namespace
from typing import cast

import numpy as np

from sysrisk import policy
from sysrisk._results import Tabular
from sysrisk._types import Floats
from sysrisk.cli.options import common, inputs, models, output
from sysrisk.cli.options.flags import FlagGroup
from sysrisk.errors import InputError
from sysrisk.io.banktable.reading import Reading
from sysrisk.model.arguments.validation import FRACTION, number
from sysrisk.model.horizon import AnySystem
from sysrisk.policy.calibrate import RULES
from sysrisk.policy.slope import LARGEST, TAIL
from sysrisk.policy.surcharges import SLOPE

# The last serves the fees alone.
AMOUNTS = ("capital", "minimum_capital", "rwa", "covered_deposits")
IMPACT = ["reference", "slope", "slope_from"]
#: The options that choose another job than the assessment, and those that each has no use for.
MODES = {
    "target": ["method", "unbiased", *models.LENGTH, "minimum_ratio", "buckets", "fund", *IMPACT],
    "fixed_point": ["rule", "minimum_ratio", "buckets", "fund", *IMPACT],
    "surcharges": ["rule", "fund", *IMPACT],
    "impact": ["q", "method", "unbiased", *models.LENGTH, "rule", "buckets", "fund"],
}


def add_arguments(parser: ArgumentParser) -> None:
    inputs.add_system(
        parser, "a row per bank: name, ead, pd, minimum_capital or rwa, and optionally capital"
    )
    add = FlagGroup(parser)
    add("-q Q", "the confidence level (0.999; with --target 0.998)", type=float)
    common.add_minimum_ratio(parser)
    add("--buckets K", "how many buckets of systemic importance to form", 3)
    add("--fund AMOUNT", "split this sum into fees, by risk net of covered_deposits", type=float)
    add("--rule", "how --target shares the capital out", "equal-pd", choices=RULES)
    add(
        "--reference BANK",
        "a bank that just needs no surcharge, or a cost (the largest in the lower half)",
    )
    add = FlagGroup(parser).one_of()
    add("--slope SHARE", f"the capital over RWA that divides a PD by e ({SLOPE})", type=float)
    add("--slope-from FOLDER", "estimate the slope from years of reports with net_income and rwa")
    add = FlagGroup(parser).one_of()
    add("--impact", "show the surcharges by equal expected impact alone, with their parts")
    add("--target ES", "find the capital that gives this ES", type=float)
    add("--fixed-point", "reallocate capital to match contributions")
    add(
        "--surcharges A,B,...",
        "show the effect of these shares of minimum capital by bucket, such as 0.5,0.25,0",
        type=shares,
    )
    models.add_run(parser)


def shares(text: str) -> list[float]:
    return [float(part) for part in text.split(",")]


def run(options: Namespace) -> None:
    mode = next((key for key in MODES if getattr(options, key) != options.default_of(key)), "")
    reason = f"with --{mode.replace('_', '-')}" if mode else "without --target"
    common.refuse_idle(options, MODES.get(mode, ["rule"]), reason)
    needed = {"target": (), "fixed_point": ("capital",)}.get(
        mode, AMOUNTS[: 4 if options.fund else 3]
    )
    system = cast(AnySystem, models.portfolio_from(options, needed))
    output.check_rows(len(system), options)
    amounts = {key: system.column(key) for key in needed if key in system.columns}
    output.emit([result_from(system, amounts, options)], options)


def result_from(system: AnySystem, amounts: dict[str, Floats], options: Namespace) -> Tabular:
    if options.target is not None:
        q = 0.998 if options.q is None else options.q
        where = {key: getattr(options, key) for key in ("seed", "threads", "executor")}
        return policy.calibrate_capital(system, options.target, q, options.rule, **where)
    q, shared = 0.999 if options.q is None else options.q, models.engine(options)
    if options.fixed_point:
        return policy.fixed_point(system, _need(amounts, "capital"), q=q, **shared)
    if options.surcharges and options.buckets != len(options.surcharges):
        common.refuse_idle(options, ["buckets"], "with --surcharges, which has one for each bucket")
    if "minimum_capital" in amounts:
        common.refuse_idle(options, ["minimum_ratio"], "to a file with minimum_capital")
    elif "rwa" in amounts or not options.impact:
        ratio = number("--minimum-ratio", options.minimum_ratio, FRACTION)
        amounts["minimum_capital"] = ratio * _need(amounts, "rwa")
        note = f"minimum capital is {ratio:.4g} of RWA"
        system = system.assuming(note)
    reference, slope = _reference(options.reference, system), options.slope
    if options.slope_from:
        slope, notes = _slope_from(options.slope_from)
        system = system.assuming(*notes)
    if options.impact:
        return policy.expected_impact(system, reference, slope, threads=options.threads, **amounts)
    assessment = policy.assess(
        system,
        amounts["minimum_capital"],
        capital=amounts.get("capital"),
        buckets=len(options.surcharges) if options.surcharges else options.buckets,
        fund=options.fund,
        insured_deposits=amounts.get("covered_deposits", 0.0),
        reference=reference,
        slope=slope,
        q=q,
        **shared,
    )
    if not options.surcharges:
        return assessment
    rates = np.array([options.surcharges[ord(bucket) - ord("A")] for bucket in assessment.bucket])
    return policy.intervene(
        system, _need(amounts, "capital"), rates * assessment.minimum_capital, q=q, **shared
    )


def _reference(text: str | None, system: AnySystem) -> str | float | None:
    """Take a number for a cost, unless a bank is called so."""
    try:
        return text if text is None or text in system.names else float(text)
    except ValueError:
        return text


def _slope_from(folder: str) -> tuple[float, list[str]]:
    """Return the slope and the notes on it. Only a year's end has a whole year's income."""
    from sysrisk.io.record.reports import read_reports  # slow to import

    reports, notes, *_ = read_reports(
        folder, ("total_assets", "net_income"), Reading(missing="drop")
    )
    reports = reports.take(reports.date.astype("datetime64[M]").astype(int) % 12 == 11)
    if "rwa" not in reports.amounts or not len(reports.date):
        raise InputError(f"--slope-from needs reports of year-ends with rwa; {folder} has none.")
    slope = policy.impact_slope(reports.amounts["net_income"], reports.amounts["rwa"], reports.date)
    note = (
        f"the surcharge's slope is {slope:.2%} of RWA, from the lowest {TAIL:.0%} of returns on "
        f"RWA of the {LARGEST} largest banks, {reports.date.min()} to {reports.date.max()}"
    )
    return slope, [note, *(f"for the slope, {text}" for text in notes)]


def _need(amounts: dict[str, Floats], field: str) -> Floats:
    if field not in amounts:
        other = " or minimum_capital" if field == "rwa" else ""
        raise InputError(
            f"This needs a column {field}{other}; name it with --column {field}=HEADER.",
            code="missing-column",
        )
    return amounts[field]
