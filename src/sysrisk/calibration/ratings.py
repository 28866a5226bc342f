"""PDs from ratings, and loadings from PDs: García-Céspedes and Moreno (2014), 4.1, 4.4, 7.2.2."""

from collections.abc import Iterable, Mapping
from types import MappingProxyType

import numpy as np
from scipy.special import ndtri

from sysrisk._types import ByBank, Flags, Floats
from sysrisk.errors import AssumptionWarning, DataWarning, InputError, listing, warn
from sysrisk.model.arguments.labelled import labelled, like
from sysrisk.model.arguments.labels import align_entries
from sysrisk.model.arguments.validation import (
    AMOUNT,
    FRACTION,
    LEVEL,
    POSITIVE,
    bank_names,
    integer,
    label_per_bank,
    number,
    per_bank,
    within,
)
from sysrisk.model.parts.basel import financial_loading
from sysrisk.model.parts.grades.agencies import (
    DEFAULT,
    GRADES,
    SCALE,
    UNRATED,
    grade,
    own_scale_warning,
)
from sysrisk.model.parts.grades.transitions import match_ratings

SMALLEST_BANK = 1e7  # dollars; assets that are all below this are likely in another unit
_IN_DEFAULT = len(SCALE)  # the notch below the scale
_NOTCH: dict[str | None, float] = {label: min(n, len(SCALE) - 1) for n, label in enumerate(GRADES)}
_NOTCH |= {DEFAULT: _IN_DEFAULT, UNRATED: np.nan}
_PERCENT = """0.0249 0.0253 0.027 0.03 0.0356 0.0459 0.0651 0.1005 0.1659 0.2871 0.5112 0.9257
    1.6925 3.111 5.735 10.5892 19.5689"""
#: The paper's fitted one-year PDs: the last column of its table 6.
RATING_PDS: Mapping[str, float] = MappingProxyType(
    {label: float(f"{pd}e-2") for label, pd in zip(SCALE, _PERCENT.split(), strict=True)}
)
# An estimated PD's deviation over its value: the larger of the two in table 9, by notch.
_UNCERTAINTY = np.repeat([0.7119, 0.3827, 0.2352, 0.0987, 0.0437, 0.0436], [4, 3, 3, 3, 3, 1])


def _notches(ratings: Iterable[object]) -> Floats:
    """Return each rating's place on the scale; NaN for the unrated."""
    labels = list(map(str, ratings))
    grades = {label: grade(label) for label in dict.fromkeys(labels)}
    if unknown := [repr(label) for label, known in grades.items() if known is None]:
        raise InputError(
            f"The ratings {listing(unknown)} are unknown; give long-term ratings of S&P, Fitch, "
            "Moody's or DBRS."
        )
    return np.array([_NOTCH[grades[label]] for label in labels], dtype=float)


def fit_rating_pds(
    default_rates: Mapping[str, float], anchor: tuple[str, float] = ("AA-", 0.0003)
) -> dict[str, float]:
    """Fit an exponential curve to observed default rates by rating, down to B-.

    The curve is fitted by least squares, then moved up or down to pass through `anchor`, since
    the best ratings hardly ever default.

    Parameters
    ----------
    default_rates : mapping
        The observed yearly rate of each rating.
    anchor : (str, float)
        A rating, and the PD that it shall have.

    Returns
    -------
    dict
        A PD for each rating.

    Examples
    --------
    >>> pds = fit_rating_pds({"A": 0.0007, "BBB": 0.0027, "BB": 0.009, "B": 0.0737})
    >>> round(pds["AA-"], 6)
    0.0003
    """
    from scipy.optimize import minimize_scalar

    notch = _notches(default_rates.keys())
    rate = within("default_rates", default_rates, FRACTION)
    notch, rate = notch[notch <= _NOTCH["B-"]], rate[notch <= _NOTCH["B-"]]
    if len(set(notch[rate > 0])) < 2:
        raise InputError("default_rates needs two ratings down to B- with a rate above 0.")

    def level(slope: float) -> float:
        return float(rate @ np.exp(slope * notch) / np.exp(2 * slope * notch).sum())

    def misfit(slope: float) -> float:
        return float(((level(slope) * np.exp(slope * notch) - rate) ** 2).sum())

    slope = minimize_scalar(misfit, bounds=(0, 2), method="bounded", options={"xatol": 1e-10}).x
    curve = level(slope) * np.exp(slope * np.arange(len(SCALE)))
    pds = curve - np.interp(_notches(anchor[:1])[0], range(len(SCALE)), curve)
    pds += number("The anchor's PD", anchor[1], FRACTION)
    if not 0 < pds[0] <= pds[-1] <= 1:
        raise InputError(f"Through this anchor, the fit runs from {pds[0]:.3g} to {pds[-1]:.3g}.")
    return dict(zip(SCALE, pds.tolist(), strict=True))


def pd_from_rating(
    ratings: Iterable[object],
    *,
    assets: ByBank | None = None,
    kinds: Iterable[object] | None = None,
    pds: Mapping[str, float] = RATING_PDS,
) -> Floats:
    """Return each bank's PD from its S&P, Fitch, Moody's or DBRS rating.

    Watch marks and outlooks change nothing, and a bank in default (D, SD, RD) has a PD of 1.
    An unrated bank (None, "" or "NR") gets one notch below the average rating, weighted by
    `assets`, of the rated banks of its kind. A warning lists these.

    Parameters
    ----------
    ratings : sequence of str
        Each bank's long-term rating.
    assets : array_like, optional
        Needed if a bank is unrated.
    kinds : sequence, optional
        A label for each bank, such as "savings bank"; by default all are of one kind.
    pds : mapping
        The PD of each grade, whatever its labels; by default García-Céspedes and Moreno's.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> pd_from_rating(["AA-", "Baa2"]).tolist()
    [0.0003, 0.001659]
    """
    axes, given = align_entries({"ratings": ratings, "assets": assets, "kinds": kinds})
    ratings, assets, kinds = given.values()
    labels = list(map(str, [ratings] if isinstance(ratings, str) else ratings))
    if pds is RATING_PDS:
        remedy = "pds=, with each grade's PD"
        if message := own_scale_warning(labels, bank_names(None, len(labels)), remedy):
            warn([DataWarning(message)])
        return labelled(agency_pds(labels, assets, kinds), *axes)
    grades = [str(key) for key, _ in pds.items()]
    scale = dict(zip(grades, within("pds", pds, FRACTION).tolist(), strict=True))
    result = np.array([scale.get(label, np.nan) for label in match_ratings(labels, grades)])
    result[np.isnan(result) & [grade(label) == DEFAULT for label in labels]] = 1
    if (gaps := np.isnan(result)).any():
        if any(grade(label) is None for label in {*grades, *labels}):
            lacking = [repr(labels[row]) for row in np.flatnonzero(gaps)]
            raise InputError(f"pds has no entry for {listing([*dict.fromkeys(lacking)])}; add it.")
        result[gaps] = agency_pds(labels, assets, kinds, scale, gaps)
    return labelled(result, *axes)


def agency_pds(
    ratings: Iterable[object],
    assets: ByBank | None = None,
    kinds: Iterable[object] | None = None,
    pds: Mapping[str, float] = RATING_PDS,
    rows: Flags | slice = slice(None),
) -> Floats:
    """Return the PDs of these `rows` by their notches, of which CCC+ to C make one."""
    notch, places = _notches(ratings), _notches(pds).tolist()
    table = np.append(np.full(len(SCALE), np.nan), 1)
    for (label, pd), place in zip(pds.items(), places, strict=True):
        if place < _IN_DEFAULT and (places.count(place) == 1 or grade(label) == SCALE[int(place)]):
            table[int(place)] = pd
    unrated, names = np.isnan(notch), bank_names(None, len(notch))
    if unrated.any():
        if assets is None:
            raise InputError(f"{unrated.sum()} banks are unrated; give assets to rate them by.")
        weight = per_bank("assets", assets, names, AMOUNT) * (notch < _IN_DEFAULT)
        kind = np.array(
            label_per_bank("kinds", ["all"] * len(notch) if kinds is None else kinds, names)
        )
        for label in dict.fromkeys(kind[unrated].tolist()):
            kind_weight = weight * (kind == label)
            if not kind_weight.any():
                raise InputError(f"No bank of the kind {label!r} has a rating and assets.")
            step = min(
                round(kind_weight @ np.nan_to_num(notch) / kind_weight.sum()) + 1, len(SCALE) - 1
            )
            notch[unrated & (kind == label)] = step
            warn([AssumptionWarning(f"Unrated banks of the kind {label!r} get {SCALE[step]}.")])
    notch = notch[rows]
    result: Floats = table[notch.astype(int)]
    if gaps := [SCALE[int(each)] for each in np.unique(notch[np.isnan(result)])]:
        raise InputError(f"pds has no entry for {listing(gaps)}; add it.")
    return result


def _place(pd: Floats) -> Floats:
    """Return where a PD lies on the paper's scale, in notches."""
    known = np.log(list(RATING_PDS.values()))
    return np.asarray(np.interp(np.log(np.maximum(pd, 1e-300)), known, range(len(SCALE))))


def downgraded_pd(pd: Floats, notches: int) -> Floats:
    """Move PDs along the paper's scale, whose ends they do not pass."""
    known, place = np.log(list(RATING_PDS.values())), _place(pd)
    start, end = (np.interp(at, range(len(SCALE)), known) for at in (place, place + notches))
    return np.asarray(pd * np.exp(end - start))


def pd_upper_bound(pd: ByBank, confidence: float = 0.95) -> Floats:
    """Return the upper end of each PD's confidence interval, from the uncertainty of its rating.

    No rating's bound exceeds that of a worse one.

    Parameters
    ----------
    pd : array_like
        Of each bank.
    confidence : float
        Of the two-sided interval.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> pd_upper_bound(0.009257).round(6).item()
    0.011048
    """
    given, pd = pd, within("pd", pd, FRACTION)
    known = np.array(list(RATING_PDS.values()))
    reach = ndtri((1 + number("confidence", confidence, LEVEL)) / 2)
    bound = np.minimum.accumulate((known * (1 + reach * _UNCERTAINTY))[::-1])[::-1]
    ratio = np.interp(_place(pd), range(len(SCALE)), bound / known)
    return like(given, np.asarray(np.minimum(pd * ratio, 1)))


def basel_loading(
    pd: ByBank, accord: int = 3, *, assets: ByBank | None = None, unit: float = 1.0
) -> Floats:
    """Return the factor loading of Basel II (`accord` 2), or of Basel III for financial firms.

    Parameters
    ----------
    pd : array_like
        Of each bank.
    accord : {3, 2}
        Basel III multiplies the correlation by 1.25.
    assets : array_like, optional
        Given these, it does so only from USD 100 billion of total assets (CRE31.7).
    unit : float
        The US dollars in one unit of `assets`.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> (basel_loading([0, 1], accord=2) ** 2).round(6).tolist()
    [0.24, 0.12]
    >>> (basel_loading(0, assets=[99, 100], unit=1e9) ** 2).round(6).tolist()
    [0.24, 0.3]
    """
    axes, given = align_entries({"pd": pd, "assets": assets})
    checked, accord = within("pd", given["pd"], FRACTION), integer("accord", accord, 2, 3)
    if (accord == 2 and assets is not None) or (assets is None and unit != 1):
        raise InputError("assets and unit can apply only together, and under accord=3.")
    dollars = np.array(np.inf if accord == 3 else 0.0)
    if assets is not None:
        dollars = within("assets", given["assets"], AMOUNT) * number("unit", unit, POSITIVE)
        if dollars.shape not in (checked.shape, ()) and checked.ndim:
            raise InputError(f"assets has shape {dollars.shape}, but pd has {checked.shape}.")
        if dollars.max(initial=0) < SMALLEST_BANK:
            warn([DataWarning("No bank has assets of USD 10 million. Is unit the dollars in one?")])
    loading = financial_loading(checked, dollars)
    return labelled(loading, *axes) if loading.ndim == len(axes) > 0 else loading[()]
