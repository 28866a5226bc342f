"""Who pays for failed banks: bail-in, the resolution fund, the deposit insurer and the public."""

from argparse import ArgumentParser, Namespace
from dataclasses import fields, replace

import numpy as np

from sysrisk._results import Tabular
from sysrisk.cli.options import common, output, sheets
from sysrisk.cli.options.flags import FlagGroup
from sysrisk.errors import InputError
from sysrisk.model.arguments.dates import LAST
from sysrisk.model.sheets import BalanceSheets
from sysrisk.safety.net import compare_regimes, safety_net
from sysrisk.safety.regime import Regime

#: The numbers of a regime, and their meanings.
NUMBERS = {
    "resolution_fund": "the fund's size; by default --fund-ratio of covered deposits",
    "recapitalisation": "the share of RWA that a resolved bank's capital is restored to",
    "bail_in_share": "the share of assets to bail in before the fund pays",
    "fund_cap": "the most that the fund pays for a bank, over its assets",
    "fund_ratio": "the fund's size over covered deposits",
}


def add_arguments(parser: ArgumentParser) -> None:
    sheets.add_crises(parser, "and optionally country, covered deposits and bail_inable")
    FlagGroup(parser)("--by-country", "sum the banks by country")
    add = FlagGroup(parser, "the regime")
    defaults = {field.name: field.default for field in fields(Regime)}
    for key, meaning in NUMBERS.items():
        add(f"--{key.replace('_', '-')} X", meaning, defaults[key], type=float)
    add("--liquidate NAME", "wind this bank up instead of resolving it", [], repeated=True)
    add("--liquidate-below ASSETS", "wind up all banks below this size", type=float)
    add("--no-depositor-preference", "rank covered deposits with all other debts")
    add(
        "--compare NAME:KEY=VALUE,...",
        f"compare a regime with other {', '.join(NUMBERS)} or bail_inable",
        [],
        type=common.named_pairs,
        repeated=True,
    )
    sheets.add_network(parser, loss_rate=0)
    common.add_execution(parser)
    output.add_arguments(parser)


def run(options: Namespace) -> None:
    if options.scenario not in (None, "actual") and options.date is None:
        options.date = LAST  # where a stress test's path ends
    liquidates = options.liquidate or options.liquidate_below is not None
    if not liquidates:
        common.refuse_idle(options, ["no_depositor_preference"], "without banks to liquidate")
    if options.resolution_fund is not None:
        common.refuse_idle(options, ["fund_ratio"], "with --resolution-fund")
    needs_deposits = liquidates or options.resolution_fund is None
    banks, table, shared = sheets.read(
        options, ["bail_inable", "covered_deposits"] if needs_deposits else ["bail_inable"]
    )
    loans, covered = sheets.exposures(options, banks), table.values.get("covered_deposits")
    rules = {key: getattr(options, key) for key in NUMBERS}
    rules |= {
        "bail_inable": table.values.get("bail_inable"),
        "liquidated": _liquidated(banks, options),
    }
    rules["depositor_preference"] = not options.no_depositor_preference

    if not (options.compare or options.by_country):
        output.check_rows(len(banks), options)
    result: Tabular
    if options.compare:
        common.refuse_idle(options, ["by_country"], "with --compare")
        regimes = {"base": Regime(**rules)}
        for name, pairs in options.compare:
            changes = {
                x.replace("-", "_"): y for x, y in common.numbers(pairs, "--compare").items()
            }
            if name in regimes or changes.keys() - {*NUMBERS, "bail_inable"}:
                raise InputError(
                    f"--compare needs a new name, and keys from {', '.join(NUMBERS)}, bail_inable."
                )
            regimes[name] = replace(regimes["base"], **changes)  # type: ignore[arg-type]
        result = compare_regimes(
            banks, regimes, options.crises, covered_deposits=covered, exposures=loans, **shared
        )
    else:
        net = safety_net(
            banks, options.crises, **rules, covered_deposits=covered, exposures=loans, **shared
        )
        result = net.by_country() if options.by_country else net
    output.emit([result], options)


def _liquidated(banks: BalanceSheets, options: Namespace) -> list[str]:
    small = np.flatnonzero(banks.total_assets < (options.liquidate_below or 0))
    names = banks.names
    return [*options.liquidate, *(names[index] for index in small.tolist())]
