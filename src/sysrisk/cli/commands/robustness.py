"""How firm the ES and the ranking are, when PDs, LGDs and loadings lie anywhere in ranges."""

from argparse import ArgumentParser, Namespace
from typing import TypedDict, cast

from sysrisk.cli.options import common, inputs, models, output
from sysrisk.cli.options.flags import FlagGroup
from sysrisk.errors import InputError
from sysrisk.model.arguments.validation import choice
from sysrisk.sensitivity.ranges import KEYS
from sysrisk.sensitivity.robustness import robustness


class Stated(TypedDict, total=False):
    """The keyword arguments of `robustness` that the command line can give."""

    pd: tuple[float, float]
    pd_factor: tuple[float, float]
    lgd: tuple[float, float]
    lgd_factor: tuple[float, float]
    loading: tuple[float, float]
    loading_factor: tuple[float, float]
    correlation: tuple[float, float]
    together: float
    draws: int


def add_ranges(parser: ArgumentParser, draws: str) -> None:
    """Add the ranges of the inputs, and how they are drawn; `draws` describes their default."""
    add = FlagGroup(parser, "ranges of the inputs")
    meaning = f"the range of an input, such as lgd=0.3:0.6; the keys are {', '.join(KEYS)}"
    add("--range KEY=LOW:HIGH", meaning, [], type=common.pair, repeated=True)
    add("--draws N", f"how many sets of inputs to draw ({draws})", type=common.count)
    add("--together R", "the correlation of two banks' places in a range", 0.75)


def ranges(options: Namespace) -> Stated:
    """Return the keyword arguments of `robustness` that those options give."""
    stated: dict[str, object] = {"together": options.together}
    for key, text in common.once_each(options.range, "--range").items():
        try:
            low, high = map(float, text.split(":"))
        except ValueError:
            raise InputError(
                f"--range gives {key} as {text!r}; write LOW:HIGH, as 0.3:0.6."
            ) from None
        stated[choice("A key of --range", key.replace("-", "_"), KEYS)] = low, high
    return cast(Stated, stated | ({} if options.draws is None else {"draws": options.draws}))


def add_arguments(parser: ArgumentParser) -> None:
    inputs.add_system(parser)
    common.add_level(parser)
    add = FlagGroup(parser)
    add("--band SHARE", "the share of draws in a band", 0.9)
    add_ranges(parser, "200")
    models.add_run(parser)


def run(options: Namespace) -> None:
    system, stated = models.portfolio_from(options), ranges(options)
    output.check_rows(len(system), options)
    result = robustness(system, options.q, band=options.band, **stated, **models.engine(options))
    output.emit([result], options)
