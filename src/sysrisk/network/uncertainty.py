"""Each contagion measure with a band over the networks that could be the true one."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Unpack

import numpy as np

from sysrisk._results import Amounts, Chart, Column, ResultTable, Tabular
from sysrisk._results.base import Alias
from sysrisk._results.numbers import largest
from sysrisk._results.phrases import leaders, money, percent
from sysrisk._results.quantities import Count, Detail, Money, Quantity, Share, Text
from sysrisk._types import Floats, Matrix
from sysrisk.engines.run import Run, execution_in
from sysrisk.errors import SamplingWarning, warn, withheld
from sysrisk.model.arguments.validation import LEVEL, choice, instance, number
from sysrisk.model.parts.symbol import Symbol
from sysrisk.model.sheets import BalanceSheets
from sysrisk.network.contagion import contagion
from sysrisk.network.crises.setting import CrisisDraws, implied_pds
from sysrisk.network.links.exposures import Fitted
from sysrisk.network.links.rules import RuleName
from sysrisk.network.links.unknown import Chain, network_keys
from sysrisk.network.results import Contagion, kind_of

ENDS = ("low", "median", "high")
SHOWN = {"expected_loss": "Expected loss", "es": "ES", "defaults_per_crisis": "Defaults per crisis"}


class ContagionOptions(CrisisDraws, total=False):
    """The keyword arguments of `contagion`, but for the loans."""

    rule: RuleName
    alpha: float | None
    beta: float | None
    recapitalisation: float
    covar_q: float
    threshold: float | None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class NetworkBands(Tabular):
    """Contagion on the same crises, under each of many networks.

    Attributes
    ----------
    draws : dict of ndarray
        Each figure of `Contagion`, and `var`, `es` and `es_contribution` after contagion, with the
        networks on the first axis. `links` counts each network's loans.
    level : float
        The share of the networks that a `band` holds.
    first : Contagion
        Under the first network, for the figures' errors.

    Examples
    --------
    >>> sheets = BalanceSheets(100, 4, 50, interbank_assets=[8, 9, 10, 12])
    >>> contagion_bands(sheets, 3, 2_000).band("es_contribution").shape
    (3, 4)
    """

    draws: dict[str, Floats]
    level: float
    first: Contagion

    names = Alias[tuple[str, ...]]("first.names")
    _heading = "Contagion over possible networks"

    def band(self, figure: str) -> Floats:
        """Return a figure's low end, median and high end; NaN where half the networks lack it."""
        draws = self.draws[choice("figure", figure, self.draws)]
        is_thin = np.isnan(draws).mean(axis=0) >= 0.5
        levels = [(1 - self.level) / 2, 0.5, (1 + self.level) / 2]
        return np.where(
            is_thin, np.nan, np.nanquantile(np.where(is_thin, 0, draws), levels, axis=0)
        )

    def title(self) -> str:
        count, crises = len(self.draws["links"]), self.first.crises
        return f"Contagion over {count:,} networks ({crises:,} crises, seed {self.first.seed})"

    def inputs(self) -> Mapping[str, Column]:
        return self.first.given

    def key_figures(self) -> list[Quantity]:
        declared = [
            Count("networks", "", len(self.draws["links"])),
            Share("level", "Bands", self.level, text=f"hold {self.level:.0%} of the networks"),
            Detail("q", "", self.first.after.q),
            *Detail.of(self.first, "crises seed"),
        ]
        for key in (key for key, draws in self.draws.items() if draws.ndim == 1):
            declared.append(Detail(key, "", dict(zip(ENDS, self.band(key), strict=True))))
        for key, label in SHOWN.items():
            text = Amounts("{0} to {2}, median {1}", self.band(key))
            declared.append(Text("", label, text if kind_of(key) is Money else str(text)))
        declared.append(Text("", "Loans", "{:,.0f} to {:,.0f}".format(*self.band("links")[::2])))
        return [*declared, Money("", "ES without contagion", self.first.before.es)]

    def table(self) -> ResultTable:
        columns: list[Quantity] = [Text("name", "Name", self.names)]
        for key in (key for key, draws in self.draws.items() if draws.ndim == 2):
            ends = zip(ENDS, self.band(key), strict=True)
            columns += [kind_of(key)(f"{key}_{end}", "", values) for end, values in ends]
        for key, header in {"es_contribution": "ES contribution", "delta_mes": "ΔMES"}.items():
            band = self.band(key)
            like = [largest(band)]
            ends_text = [Amounts("{} to {}", pair, like=like) for pair in band[::2].T]
            columns.append(Money("", header, band[1], like=band.ravel()))
            columns.append(Text("", f"{header}, band", ends_text))
        spans = map("{:.2g} to {:.2g}".format, *self.band("induced_default_probability")[::2])
        columns.append(Text("", "Induced PD, band", list(spans)))
        return ResultTable(*columns, ranked_by=np.nan_to_num(self.band("es_contribution")[1]))

    def findings(self) -> list[str]:
        low, _, high = self.band("es")
        return [
            f"Under {percent(self.level)} of the networks that fit the totals, the ES lies from "
            f"{money(low, self)} to {money(high, self)}; without contagion it is "
            f"{money(self.first.before.es, self)}.",
            *leaders(self.names, np.nan_to_num(self.band("es_contribution")[1]), "the medians"),
        ]

    def charts(self) -> list[Chart]:
        caption = (
            "A bar holds a bank's part in the ES under most networks; the longer, the more "
            "they matter."
        )
        return [Chart(caption, "network_bands", self)]


def contagion_bands(
    sheets: BalanceSheets,
    networks: int = 50,
    crises: int = 20_000,
    *,
    density: float = 0.2,
    known: Matrix | None = None,
    band: float = 0.9,
    **options: Unpack[ContagionOptions],
) -> NetworkBands:
    """Sample networks that fit the banks' totals, and run the same crises through each.

    Parameters
    ----------
    sheets : BalanceSheets
        The banks' balance sheets.
    networks : int
        How many to sample.
    crises : int
        How many to run through each.
    density, known
        As for `sample_networks`.
    band : float
        The share of the networks that the bands hold.
    **options
        As for `contagion`; `rescale` applies to the totals that the networks meet.

    Returns
    -------
    NetworkBands

    Examples
    --------
    >>> sheets = BalanceSheets(100, 4, 50, interbank_assets=[8, 9, 10, 12])
    >>> low, _, high = contagion_bands(sheets, 5, 2_000).band("defaults_per_crisis")
    >>> bool(1 < low < high)
    True
    """
    instance("sheets", sheets, BalanceSheets)
    level = number("band", band, LEVEL)
    run, symbol = Run.checked(**execution_in(options)), options.get("symbol") or Symbol()
    staying = implied_pds(sheets, symbol, options.get("out_of_range", "error"))[0]
    chain = Chain.of(staying, density, known, options.pop("rescale", False))
    rows, first = [], None
    watcher = run.runner.progress  # one bar is enough, but a callback may cancel within a network
    each: ContagionOptions = {**options, "progress": watcher if callable(watcher) else False}
    for loans in run.runner.map(chain.network, network_keys(run.seed, networks), "Networks"):
        with withheld():
            result = contagion(sheets, crises, exposures=Fitted(loans), **each)
        first = first or result
        rows.append(_figures(result) | {"links": loans.nnz})
    assert first is not None
    warn(map(SamplingWarning, first.after.warnings))
    return NetworkBands(
        draws={key: np.array([row[key] for row in rows], dtype=float) for key in rows[0]},
        level=level,
        first=first,
        assumptions=(*staying.assumptions, *chain.assumptions),
        warnings=first.warnings,
    )


def _figures(result: Contagion) -> dict[str, Floats | float]:
    by_key: dict[str, Floats | float] = {key: value for key, (value, _) in result.system.items()}
    by_key |= {"var": result.after.var, "es": result.after.es}
    by_key |= {key: measure.value for key, measure in result.measures.items()}
    by_key |= {"es_contribution": result.after.es_contributions}
    spread = {"impact": result.impact, "vulnerability": result.vulnerability}
    return by_key | {key: values for key, values in spread.items() if values is not None}
