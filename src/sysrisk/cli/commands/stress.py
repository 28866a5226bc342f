"""Compare stress scenarios, or models, on common random numbers."""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from itertools import chain

from sysrisk.cli.options import common, inputs, models, output
from sysrisk.cli.options.flags import FlagGroup
from sysrisk.errors import InputError
from sysrisk.io.opening import is_saved_system
from sysrisk.io.stresses import read_stresses
from sysrisk.model.portfolio import Portfolio
from sysrisk.sensitivity.comparison import compare_models
from sysrisk.sensitivity.reach import suggestion
from sysrisk.sensitivity.stress import CHANGES, Stress, stress

WHERE = "where."  # before a segment, among the keys of --stress


def add_arguments(parser: ArgumentParser) -> None:
    inputs.add_system(parser)
    add = FlagGroup(parser)
    add(
        "--stress NAME:KEY=VALUE,...",
        f"a stress to compare. The keys are {', '.join(CHANGES)}, and {WHERE}HEADER for a segment. "
        "Without any stress, each of the other models is compared with the base model",
        type=common.named_pairs,
        repeated=True,
    )
    add("--stress-file FILE", "a TOML file of scenarios to compare")
    add(
        "--segment HEADER=LABEL",
        "stress only the rows with this label; the others stay in the book",
        type=common.pair,
        repeated=True,
    )
    common.add_level(parser)
    models.add_run(parser)


def run(options: Namespace) -> None:
    if scenarios := _scenarios(options):
        wheres = (change.where or {} for each in scenarios.values() for change in each)
        system = _with_segments(options, list(dict.fromkeys(chain.from_iterable(wheres))))
        output.check_rows(len(system), options)
        comparison = stress(system, scenarios, options.q, **models.engine(options))
    else:
        reason = "without --stress or --stress-file, since a model holds for all rows"
        common.refuse_idle(options, ["segment"], reason)
        systems = _each_model(options)
        output.check_rows(max(map(len, systems.values())), options)
        comparison = compare_models(systems, options.q, **models.engine(options))
    output.emit([comparison], options)


def _with_segments(options: Namespace, segments: list[str]) -> Portfolio:
    """Read the system with the columns that the stresses choose their rows by."""
    headers = [key for key in segments if key != "name"]
    try:
        return models.portfolio_from(Namespace(**vars(options), group_by=headers))
    except InputError:
        if not headers or is_saved_system(options.file):
            raise
        banks = inputs.banks_from(options)  # only now, so that a sound file is read once
        for key in headers:
            if key not in ("factor", "obligor") and banks.holding(key) is None:
                remedy = suggestion(key, [header.text for header in banks.table.headers])
                raise InputError(
                    f"{banks.table.source} has no column {key!r}. {remedy}", code="missing-column"
                ) from None
        raise


def _scenarios(options: Namespace) -> dict[str, list[Stress]]:
    scenarios = {} if options.stress_file is None else read_stresses(options.stress_file)
    for name, pairs in options.stress or ():
        if name in scenarios:
            raise InputError(f"Two stresses have the same name, {name!r}.")
        scenarios[name] = [_stress_from(pairs)]
    segments = common.repeated(options.segment or [])
    return {name: [_within(x, segments, name) for x in each] for name, each in scenarios.items()}


def _stress_from(pairs: list[tuple[str, str]]) -> Stress:
    labels = [(key.removeprefix(WHERE), text) for key, text in pairs if key.startswith(WHERE)]
    changes = [(key, text) for key, text in pairs if not key.startswith(WHERE)]
    if not changes or "where" in dict(changes):
        raise InputError(f"Give --stress a change and any segments: pd=0.1,{WHERE}sector=cre.")
    return common.record_from(Stress, changes, "--stress", where=common.repeated(labels))


def _within(change: Stress, segments: dict[str, list[str]], name: str) -> Stress:
    """Narrow a stress to the segments of --segment."""
    where = change.where or {}
    if twice := sorted(where.keys() & segments.keys()):
        raise InputError(
            f"Both --segment and the stress {name!r} choose by {twice[0]}; keep one.",
            code="conflicting-options",
        )
    return replace(change, where={**where, **segments})


def _each_model(options: Namespace) -> dict[str, Portfolio]:
    models.check(options)
    common.refuse_idle(options, ["years"], "to a comparison of models")
    base = inputs.system_from(inputs.banks_from(options), options)
    systems: dict[str, Portfolio] = {"base": base}
    if options.random_lgd:
        systems["random LGD"] = models.with_random_lgd(base, options)
    if options.dof is not None:
        systems["Student's t"] = base.replace(dof=options.dof)
    if options.transitions or options.values:
        systems["migration"] = models.rated_from(inputs.banks_from(options), options, None)
    if len(systems) == 1:
        raise InputError("Nothing to compare: give --stress, --random-lgd, --dof or --transitions.")
    return systems
