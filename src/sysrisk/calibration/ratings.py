"""PDs from ratings, and loadings from PDs: García-Céspedes and Moreno (2014), 4.1, 4.4, 7.2.2."""

from collections.abc import Iterable, Mapping
from types import MappingProxyType

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from sysrisk._types import Floats
from sysrisk.errors import AssumptionWarning, InputError, warn
from sysrisk.model.basel import corporate_correlation, financial_loading
from sysrisk.model.validation import (
    AMOUNT,
    FRACTION,
    LEVEL,
    bank_names,
    integer,
    listing,
    number,
    per_bank,
    within,
)

SCALE = tuple("AAA AA+ AA AA- A+ A A- BBB+ BBB BBB- BB+ BB BB- B+ B B- CCC".split())  # noqa: SIM905
_MOODYS = "AAA AA1 AA2 AA3 A1 A2 A3 BAA1 BAA2 BAA3 BA1 BA2 BA3 B1 B2 B3"
_NOTCH = (
    {label: notch for notch, label in enumerate(_MOODYS.split())}
    | {label: notch for notch, label in enumerate(SCALE)}
    | dict.fromkeys(("CCC+", "CCC-", "CCC/C", "CC", "C", "CAA1", "CAA2", "CAA3", "CA"), 16)
)
_UNRATED = ("", "NR", "NONE", "NAN", "<NA>", "N/A", "WR")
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
    labels = [str(rating).strip().upper().replace("−", "-") for rating in ratings]
    if unknown := [repr(x) for x in dict.fromkeys(labels) if x not in _NOTCH and x not in _UNRATED]:
        raise InputError(f"The ratings {listing(unknown)} are unknown; use S&P's or Moody's scale.")
    return np.array([_NOTCH.get(label, np.nan) for label in labels], dtype=float)


def fit_rating_pds(
    default_rates: Mapping[str, float], anchor: tuple[str, float] = ("AA-", 0.0003)
) -> dict[str, float]:
    """Fit an exponential curve to observed default rates by rating, down to B-.

    The curve is fitted by least squares, then moved up or down to pass through `anchor`, since
    the best ratings hardly ever default.

    Examples
    --------
    >>> pds = fit_rating_pds({"A": 0.0007, "BBB": 0.0027, "BB": 0.009, "B": 0.0737})
    >>> round(pds["AA-"], 6)
    0.0003
    """
    from scipy.optimize import minimize_scalar

    notch = _notches(default_rates)
    rate = within("default_rates", list(default_rates.values()), FRACTION)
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
    assets: ArrayLike | None = None,
    kinds: Iterable[object] | None = None,
    pds: Mapping[str, float] = RATING_PDS,
) -> Floats:
    """Return each bank's PD from its S&P, Fitch or Moody's rating.

    An unrated bank (None, "" or "NR") gets one notch below the average rating, weighted by
    `assets`, of the rated banks of its kind. A warning lists these.

    Examples
    --------
    >>> pd_from_rating(["AA-", "Baa2"]).tolist()
    [0.0003, 0.001659]
    """
    notch = _notches([ratings] if isinstance(ratings, str) else ratings)
    table = np.full(len(SCALE), np.nan)
    table[_notches(pds).astype(int)] = within("pds", list(pds.values()), FRACTION)
    unrated, names = np.isnan(notch), bank_names(None, len(notch))
    if unrated.any():
        if assets is None:
            raise InputError(f"{unrated.sum()} banks are unrated; give assets to rate them by.")
        weight = per_bank("assets", assets, names, AMOUNT) * ~unrated
        kind = np.array(bank_names(["all"] * len(notch) if kinds is None else kinds, len(notch)))
        for label in dict.fromkeys(kind[unrated].tolist()):
            own = weight * (kind == label)
            if not own.any():
                raise InputError(f"No bank of the kind {label!r} has a rating and assets.")
            given = min(round(own @ np.nan_to_num(notch) / own.sum()) + 1, len(SCALE) - 1)
            notch[unrated & (kind == label)] = given
            warn([AssumptionWarning(f"Unrated banks of the kind {label!r} get {SCALE[given]}.")])
    result: Floats = table[notch.astype(int)]
    if gaps := [SCALE[int(each)] for each in np.unique(notch[np.isnan(result)])]:
        raise InputError(f"pds has no entry for {listing(gaps)}.")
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


def pd_upper_bound(pd: ArrayLike, confidence: float = 0.95) -> Floats:
    """Return the upper end of each PD's confidence interval, from the uncertainty of its rating.

    No rating's bound exceeds that of a worse one.

    Examples
    --------
    >>> pd_upper_bound(0.009257).round(6).item()
    0.011048
    """
    pd = within("pd", pd, FRACTION)
    known = np.array(list(RATING_PDS.values()))
    reach = ndtri((1 + number("confidence", confidence, LEVEL)) / 2)
    bound = np.minimum.accumulate((known * (1 + reach * _UNCERTAINTY))[::-1])[::-1]
    return np.asarray(np.minimum(pd * np.interp(_place(pd), range(len(SCALE)), bound / known), 1))


def basel_loading(pd: ArrayLike, accord: int = 3) -> Floats:
    """Return the factor loading of Basel II (`accord` 2), or of Basel III for financial firms.

    Examples
    --------
    >>> (basel_loading([0, 1], accord=2) ** 2).round(6).tolist()
    [0.24, 0.12]
    """
    pd = within("pd", pd, FRACTION)
    if integer("accord", accord, 2, 3) == 2:
        return np.sqrt(corporate_correlation(pd))
    return financial_loading(pd)
