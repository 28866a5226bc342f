"""Read a system from a table of banks."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from sysrisk._notes import Note
from sysrisk._types import FilePath, Floats, Matrix, Source, When
from sysrisk.errors import DataWarning, InputError, listing, warn
from sysrisk.io.banktable.factors import FactorColumns, factor_columns
from sysrisk.io.banktable.gcpm import gcpm_columns, sector_columns
from sysrisk.io.banktable.pds.calibrating import (
    MODEL_LGD,
    MODEL_LOADING,
    Calibration,
    cushion,
    unit_in,
)
from sysrisk.io.banktable.pds.defaulted import (
    InDefault,
    mark_defaults,
    rows_in_default,
    settle_defaults,
)
from sysrisk.io.banktable.pds.derivation import (
    LIABILITIES,
    PD_SOURCES,
    RECOVERY,
    Derivation,
    PdSource,
)
from sysrisk.io.banktable.pds.grading import (
    PdScale,
    ask_whose_scale,
    graded_pds,
    live_grades,
    stated_pds,
    take_grades,
)
from sysrisk.io.banktable.reading import Choices, Reading
from sysrisk.io.banktable.rows import BankTable
from sysrisk.io.mapping.applying import with_grades
from sysrisk.io.opening import is_saved_system, open_banks
from sysrisk.io.tables.kinds.spreads import need_unit
from sysrisk.io.tables.matrices import as_correlation
from sysrisk.io.tables.table import FileOptions
from sysrisk.model.arguments.validation import reject
from sysrisk.model.parts.basel import financial_loading
from sysrisk.model.parts.recovery import RandomLGD
from sysrisk.model.parts.symbol import NO_PD, Symbol
from sysrisk.model.sheets import Missing
from sysrisk.model.system import System

if TYPE_CHECKING:
    from sysrisk.io.history.prices import Returns

if TYPE_CHECKING:
    from sysrisk.calibration.failures.model import FailureModel


def read_system(
    source: Source,
    correlation: Source | Matrix | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    date: When | None = None,
    banks: Source | None = None,
    missing: Missing = "error",
    lgd: float | RandomLGD | None = None,
    loading: float | None = None,
    symbol: Symbol | None = None,
    pd_from: PdSource | None = None,
    pd_scale: Source | Mapping[Any, float] | None = None,
    in_default: InDefault = "keep",
    recovery: float = RECOVERY,
    prices: Source | None = None,
    window: int | None = None,
    rename: Mapping[str, str] | None = None,
    usd_rate: float | None = None,
    segments: Iterable[str] | str = (),
    calibration: "FilePath | FailureModel | None" = None,
    asset_class: str | None = None,
    options: FileOptions | None = None,
    **choices: Unpack[Choices],
) -> System:
    """Read a system from a table with a row per bank, or from a publisher's download.

    A plain file has `name, ead, pd`, or a balance sheet's `name, total_assets, capital, rwa`; and
    optionally `obligor`, `lgd`, `loading`, and a `factor` or weights headed `weight_<factor>`.

    Parameters
    ----------
    source : path, list of paths, data frame or dict of columns
        CSV, TSV, JSON, a workbook or Parquet, also compressed or as a folder. The layouts of the
        FFIEC, the FDIC, the EBA and the R package GCPM are recognised.
    correlation : path or matrix, optional
        The factors' correlations.
    columns : mapping, optional
        The header of each field that goes by another name: ``{"capital": "cet1"}``.
    units : mapping, optional
        The unit of a field, whatever its header says: ``{"pd": "%", "capital": "EUR bn"}``.
    mapping : path or dict, optional
        A tape's columns, units, constants, filters and grades, as `Check.write_mapping` saves them.
        The other arguments overrule it.
    date : date or str, optional
        The date or period whose rows to read, if the file has several.
    scenario : {"actual", "baseline", "adverse"}, optional
        Of an EBA stress test; by default the first.
    items : mapping, optional
        For a long table of bank, item and amount, the item of each field.
    banks : path or data frame, optional
        A table with names, factors or further fields, to join by LEI, id or name.
    where : mapping, optional
        Keep the banks that have this value, or one of these, in each column: ``{"state": "CA"}``.
    exclude : sequence of str, optional
        Names or ids of banks to leave out.
    largest : int, optional
        Then keep this many, by total assets or else by exposure.
    missing : {"error", "drop"}
        What to do with a bank that has a blank cell.
    out_of_range : {"error", "clip", "drop"}
        What to do with a value out of range, and with RWA that implies no PD.
    impute_rwa : bool
        Take a missing RWA from the risk weights of banks of like size.
    lgd, loading : float, optional
        One value for all banks, instead of the file's column or the default.
    pd_from : {"pd", "spread", "balance-sheet", "rating", "equity"}, optional
        What the PDs come from; by default the first of these that the file has.
    pd_scale : path, data frame or mapping, optional
        The one-year PD of each `grade`, whatever the labels. The PDs then come from the grades.
    in_default : {"keep", "drop", "ignore"}
        Keep the loans that are in default already, with a PD of 1; leave them out; or pay no heed
        to a default flag, status, stage or days past due.
    recovery : float
        What the CDS spreads assume.
    symbol : Symbol, optional
        The constants that turn a balance sheet into a PD.
    prices : path or data frame, optional
        Share prices with dates down the side and banks across, to fit the loadings and the
        factors' correlations to. They count up to the date of the banks' data, if that is known.
    window : int, optional
        Fit to this many of the latest returns.
    rename : mapping, optional
        The bank that each ticker in `prices` stands for.
    usd_rate : float, optional
        US dollars for one unit of the file's currency, for Basel's threshold of size.
    segments : sequence of str, optional
        The headers of columns to keep as segments, such as the country.
    calibration : "us", path or FailureModel, optional
        Take the PDs, the loading and a random LGD from a failure model. The shipped one needs
        `total_assets, equity, noncurrent_loans, net_income`. `lgd` and `loading` overrule it.
    asset_class : str, optional
        Basel's class of all rows, instead of the file's column; see `System`.
    ccf : float, optional
        The share of undrawn amounts that counts as exposure, instead of the file's column or 0.75.
    subject : {"banks", "loans"}, optional
        What the rows are, if the file's columns mislead. That chooses words, and changes no figure.
    options : FileOptions, optional
        What the file cannot say about itself, such as its sheet or its decimal mark.
    **choices
        `mapping`, `scenario`, `items`, `where`, `exclude`, `largest`, `out_of_range`,
        `impute_rwa` and `subject`, as above.

    Returns
    -------
    System
        With the file's `unit` and `date`, and its further fields as `columns`.

    Examples
    --------
    >>> table = {"bank": ["A", "B", "C"], "EAD": [9, 5, 1], "CDS (bp)": [60, None, 90]}
    >>> read_system(table, largest=2, missing="drop").names
    ('A',)
    """
    reading = Reading(columns, units, date, banks, missing, options, segments, **choices)
    if is_saved_system(source):
        raise InputError(f"{source} is a saved system; open it with load_system.")
    derivation = Derivation(
        lgd=lgd,
        loading=loading,
        symbol=symbol,
        pd_from=pd_from,
        recovery=recovery,
        prices=prices,
        window=window,
        rename=rename,
        usd_rate=usd_rate,
        calibration=calibration,
        pd_scale=pd_scale,
        in_default=in_default,
        asset_class=asset_class,
    )
    return system_of(open_banks(source, reading, dated=prices is not None), correlation, derivation)


def system_of(
    banks: BankTable, correlation: Source | Matrix | None, derivation: Derivation
) -> System:
    """Build the system of an opened table."""
    derivation = with_grades(derivation, banks.reading, banks.notes)
    calibrated = derivation.calibrated
    size = () if calibrated else _size_fields(banks)
    origin: PdSource = "pd" if calibrated else _pd_source(banks, derivation)
    derivation.check(origin, correlation)
    if derivation.rename and derivation.prices is None:
        raise InputError(
            "rename (--rename) cannot apply without prices.", code="conflicting-options"
        )
    optional = derivation.from_file
    if origin == "equity":
        optional.append("volatility")
    if derivation.usd_rate is not None:
        optional.append("total_assets")
    if calibrated:
        calibrated.take(banks, optional)
    else:
        banks.take([x for x in (*size, *PD_SOURCES[origin]) if x != "rating"], optional)
    scale = derivation.curve_scale if origin == "rating" else None
    if derivation.pd_scale is not None:
        scale = PdScale.read(derivation.pd_scale, banks.reading.options)
    if origin == "rating":
        take_grades(banks, scale)
    correlation, assumed = as_correlation(correlation, banks.reading.options), []
    if sector_columns(banks):
        factors = gcpm_columns(banks, correlation, sets_loading=derivation.loading is None)
        banks.values["loading"] = factors.loading
        assumed.append("the sector weights are factor loadings, as in GCPM's CreditMetrics model")
    else:
        factors = factor_columns(banks, correlation)
    banks.values["factor"] = factors.factor
    banks.take_labels()
    mark_defaults(banks, derivation.in_default, live_grades(banks, scale))
    banks.settle(carries=True)
    if origin == "rating" and scale is None:
        ask_whose_scale(banks)
    settle_defaults(banks, derivation.in_default, stated_pds(banks, scale))

    if size == ("covered_deposits",):
        banks.values["ead"] = banks.values["covered_deposits"]
        assumed.append("the covered deposits stand in for ead")
    if "ead" not in banks.values:
        assumed += [LIABILITIES, *_derive_ead(banks)]
    if origin == "balance-sheet":
        weight = banks.values["rwa"] / banks.values["total_assets"]
        banks.out_of_range_by((derivation.symbol or Symbol()).has_no_pd(weight), NO_PD)
    returns, until = None, banks.last_day
    if derivation.prices is not None:
        from sysrisk.io.history.prices import Returns

        returns = Returns.read(derivation, banks.values["name"], banks.reading)
        banks.notes += returns.notes
    if calibrated:
        pd, lgd, notes = _apply(calibrated, banks, derivation)
    elif origin == "rating":
        lgd, (pd, notes) = derivation.lgd, graded_pds(banks, scale)
    else:
        lgd, (pd, notes) = derivation.lgd, _pds(banks, origin, derivation, returns)
    pd = np.where(rows_in_default(banks), 1.0, pd)
    values, assumed = banks.values, banks.assumptions(*assumed, *notes)
    lgd = values.get("lgd") if lgd is None else lgd
    loading = values.get("loading") if derivation.loading is None else derivation.loading
    has_classes = derivation.asset_class is not None or banks.find("asset_class") is not None
    if has_classes:
        derivation.check_classes()
    if loading is None and not has_classes:
        assets, is_published = banks.sizes, banks.table.is_published
        loading, said = derivation.basel_loading(pd, assets, assumed, is_published=is_published)
        assumed += said if returns is None else []
    elif derivation.usd_rate is not None:
        raise InputError(
            "usd_rate (--usd-rate) cannot apply, since the loadings are given.",
            code="conflicting-options",
        )
    if returns is not None:
        from sysrisk.io.history.prices import factor_labels, with_fallback

        rows = returns.rows(None, until, derivation.window)
        when = f" up to {until}" if until else ""
        fit = returns.fit(rows, factor_labels(values["factor"]), np.ones(len(pd), bool), when)
        if loading is None and has_classes:
            loading = System(
                values["ead"],
                pd,
                asset_class=derivation.asset_class,
                **banks.system_arguments(factors),
            ).loading
        other = financial_loading(pd) if loading is None else loading
        loading = with_fallback(fit.loading, other, np.isnan(fit.loading), values["name"])
        factors = FactorColumns(fit.correlation if values["factor"] else None)
        fitted = f"loading and correlations are fitted to {returns.span(rows)}"
        assumed += [Note(fitted, subject="loading"), *fit.notes]
    return System(
        values["ead"],
        pd,
        lgd,
        loading,
        assumptions=assumed,
        asset_class=derivation.asset_class,
        **banks.system_arguments(factors),
    )


def _apply(
    calibrated: Calibration, banks: BankTable, derivation: Derivation
) -> tuple[Floats, float | RandomLGD | None, list[str]]:
    """Return a failure model's PDs, the LGD and the notes; and put its loading among the values."""
    values, model, names = banks.values, calibrated.model, banks.values["name"]
    pd, sample = calibrated.pd(values, banks.notes)
    calibrated.check_fit(banks.notes, banks.last_day, banks, banks.kept)
    shares = banks.sizes / (banks.whole or 1)
    beyond = calibrated.beyond_sample(values, banks.notes, np.arange(len(pd)), names, shares)
    notes: list[str] = [sample]
    values["loading"] = np.full(len(pd), model.loading)
    if derivation.loading is None and derivation.prices is None:
        notes.append(MODEL_LOADING)
    lgd = derivation.lgd
    if lgd is None and (lgd := model.lgd(banks.sizes, unit_in(banks.notes))):
        notes.append(MODEL_LGD)
    return pd, lgd, notes + beyond


def _derive_ead(banks: BankTable) -> list[str]:
    capital, notes = cushion(banks.values)
    ead = banks.values["total_assets"] - capital
    if banks.reading.out_of_range == "error":
        remedy = "Correct these banks, or check the unit of capital; see also --out-of-range."
        reject(ead < 0, "total_assets less capital", ead, banks.values["name"], remedy)
    banks.values["ead"] = np.maximum(ead, 0)
    banks.out_of_range_by(ead < 0, "capital exceeds total assets")
    return notes


def _size_fields(banks: BankTable) -> tuple[str, ...]:
    if "covered_deposits" in banks.also and banks.find("ead") is None:
        has_sheet = all(banks.seek(x) is not None for x in ("total_assets", "capital"))
        if not has_sheet and banks.find("covered_deposits") is not None:
            return ("covered_deposits",)  # all that a deposit insurer is exposed to
    if banks.find("ead") is None and banks.seek("total_assets") is not None:
        banks.need("capital", " to derive ead from")
        return "total_assets", "capital"
    banks.need("ead", ", nor total_assets and capital to derive it from")
    return ("ead",)


def _pd_source(banks: BankTable, derivation: Derivation) -> PdSource:
    offered = (
        x
        for look in (banks.find, banks.seek)
        for x in PD_SOURCES
        if look(PD_SOURCES[x][-1]) is not None
    )
    origin = derivation.pd_from or next(offered, None)
    if origin is None and banks.seek("total_assets") is not None:
        banks.need("rwa", " to derive pd from, nor a pd, spread or rating")
    elif origin is None:
        banks.need("pd", ", nor a spread, rating, market value or balance sheet to derive it from")
    fields = PD_SOURCES[origin or "pd"]
    if origin == "equity" and derivation.prices is None:
        fields += ("volatility",)
    for field in fields:
        column = banks.need(field, "" if field == "pd" else " to derive pd from")
        if field == "spread":
            need_unit(banks, column)
    return origin or "pd"


def _pds(
    banks: BankTable, origin: PdSource, derivation: Derivation, returns: "Returns | None"
) -> tuple[Floats, list[str]]:
    """Return the PDs, and what they rest on."""
    values, names = banks.values, banks.values["name"]
    if origin == "pd":
        return values["pd"], []
    if origin == "spread":
        if zeros := [names[row] for row in np.flatnonzero(values["spread"] == 0)]:
            message = (
                f"The spread is 0 for {listing(zeros)}, which gives a PD of 0. If that marks a "
                "failed bank or a missing quote, leave the bank out with --exclude."
            )
            warn([DataWarning(message)])
        pd, note = derivation.from_spreads(values["spread"])
    elif origin == "equity":
        volatility = values.get("volatility")
        if volatility is None and returns is not None:
            volatility = returns.volatility(banks.last_day)
            remedy = "Give a year of prices of each bank, or a column volatility."
            reject(np.isnan(volatility), "The volatility", volatility, names, remedy)
            from sysrisk.io.history.prices import TRAILING

            banks.notes.append(TRAILING)
        pd, note = derivation.from_equity(
            values["market_value"], np.asarray(volatility), values["ead"]
        )
    else:
        assets, capital, rwa = (values[field] for field in PD_SOURCES[origin])
        pd, note = derivation.from_sheets(
            assets, capital, rwa, names, clip=banks.reading.out_of_range == "clip"
        )
    return pd, [note]
