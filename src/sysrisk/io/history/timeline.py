"""From the fields that the files have over time to those that a panel needs."""

from dataclasses import dataclass

import numpy as np

from sysrisk._notes import of_banks
from sysrisk._types import Flags, Floats
from sysrisk.errors import InputError, listing
from sysrisk.io.banktable.choosing import largest
from sysrisk.io.banktable.imputing import IMPUTED, with_imputed_rwa
from sysrisk.io.banktable.pds.calibrating import (
    MEAN_LGD,
    MODEL_LGD,
    MODEL_LOADING,
    Calibration,
    at_mean_lgd,
    cushion,
    unit_in,
)
from sysrisk.io.banktable.pds.derivation import LIABILITIES, PD_SOURCES, Derivation, PdSource
from sysrisk.io.banktable.reading import Reading
from sysrisk.io.history.calendar import Calendar
from sysrisk.io.history.grids import Grids
from sysrisk.io.history.prices import TRAILING, Returns
from sysrisk.model.panel import PANEL_RANGES
from sysrisk.model.parts.gaps import ever, first_dates, interpolated, interpolated_sizes
from sysrisk.model.parts.symbol import NO_PD, Symbol
from sysrisk.model.system import System


@dataclass
class Timeline:
    """Derives `ead` and `pd` in `grids`, where a bank is in the system at the dates of its PDs."""

    grids: Grids
    reading: Reading
    derivation: Derivation
    calendar: Calendar

    def derive_sizes(self) -> None:
        """Find the ead, and keep the largest banks if that was asked for."""
        grids, values = self.grids, self.grids.values
        if "total_assets" in values:  # the other figures of a bank that is gone are no figures
            for key in values.keys() & {"capital", "rwa"}:
                values[key] = np.where(values["total_assets"] == 0, np.nan, values[key])
        if "ead" not in values:
            capital, notes = self._cushion()
            ead = values["total_assets"] - capital
            ead = np.where(values["total_assets"] == 0, 0, ead)
            if self.reading.out_of_range != "error":
                self._out_of_range(ead < 0, "capital exceeds total assets")
                ead = np.where(ead < 0, 0 if self.reading.out_of_range == "clip" else np.nan, ead)
            values["ead"] = ead
            grids.notes += [LIABILITIES, *notes]
        if self.reading.largest is not None:
            kept, notes = largest(self.sizes, self.reading.largest)
            grids.keep_banks(kept)
            grids.notes += notes

    def _cushion(self) -> tuple[Floats, list[str]]:
        keys = self.grids.values.keys() & {"total_assets", "capital", "equity"}
        return cushion({key: self.filled(key) for key in keys})

    @property
    def sizes(self) -> Floats:
        """Each bank's mean assets, or else exposure, over the dates that count."""
        grid = self.filled("total_assets" if "total_assets" in self.grids.values else "ead")
        grid = np.ma.masked_invalid(self.calendar.within(self.grids.dates, np.nan_to_num(grid)))
        return np.asarray(grid.mean(axis=0))

    def filled(self, key: str) -> Floats:
        """Return a field with its gaps filled in time."""
        fill = interpolated_sizes if key in ("ead", "total_assets") else interpolated
        return fill(self.grids.dates, self.grids.values[key])

    def derive_pds(self, origins: list[PdSource], returns: Returns | None) -> None:
        """Find the PDs at the calendar's dates, each from the first origin that has one."""
        grids, calibrated = self.grids, self.derivation.calibrated
        if self.reading.impute_rwa:
            self._impute()
        pd, gone = grids.blank(), np.zeros(grids.blank().shape, bool)
        for origin in origins:
            key = "total_assets" if calibrated else PD_SOURCES[origin][0]
            quotes = self.calendar.within(grids.dates, grids.values[key])
            if calibrated or origin != "pd":
                gone |= grids.zeros_as_gaps(key, quotes)
                quotes = self._implied(origin, np.where(quotes == 0, np.nan, quotes), returns)
            pd = np.where(np.isnan(pd), quotes, pd)
        grids.values["pd"] = self.calendar.thinned(grids.dates, pd, gone)
        if self.calendar.every:
            grids.notes.append(f"each {self.calendar.every} has the banks' last PDs in it")

    def drop_unknown(self) -> None:
        """Take banks out at the dates at which they lack a field, if the option allows."""
        values = self.grids.values
        if self.reading.missing == "drop":
            for key in (key for key in PANEL_RANGES if key in values and key != "pd"):
                values["pd"] = self._known(values["pd"], key)

    def _implied(self, origin: PdSource, quotes: Floats, returns: Returns | None) -> Floats:
        grids, derivation, pd = self.grids, self.derivation, self.grids.blank()
        if calibrated := derivation.calibrated:
            pd, note = self._modelled(calibrated, quotes)
        elif origin == "spread":
            pd, note = derivation.from_spreads(quotes)
        elif origin == "equity":
            if "volatility" not in grids.values and returns is not None:
                grids.values["volatility"] = grids.blank()
                for row in np.flatnonzero(~np.isnan(quotes).all(axis=1)):
                    grids.values["volatility"][row] = returns.volatility(grids.dates[row])
                grids.notes.append(TRAILING)
            cells = ~np.isnan(self._known(self._known(quotes, "volatility"), "ead"))
            others = (self.filled(key)[cells] for key in ("volatility", "ead"))
            pd[cells], note = derivation.from_equity(quotes[cells], *others)
        else:
            assets = self._known(self._known(quotes, "capital"), "rwa")
            capital, rwa, cells = self.filled("capital"), self.filled("rwa"), ~np.isnan(assets)
            outside = cells & (derivation.symbol or Symbol()).has_no_pd(rwa / assets)
            self._out_of_range(outside, NO_PD)
            cells &= ~outside | (self.reading.out_of_range != "drop")
            places = [
                f"{grids.names[i]} on {grids.dates[t]}" for t, i in np.argwhere(cells).tolist()
            ]
            sheets = assets[cells], capital[cells], rwa[cells]
            clip = self.reading.out_of_range == "clip"
            pd[cells], note = derivation.from_sheets(*sheets, places, clip=clip)
        grids.notes.insert(0, note)
        return pd

    def _modelled(self, calibrated: Calibration, assets: Floats) -> tuple[Floats, str]:
        """Return a failure model's PDs at the dates of the `assets`, and the note on its sample."""
        grids, keys, pd = self.grids, calibrated.model.amounts, self.grids.blank()
        for key in keys[1:]:
            assets = self._known(assets, key)
        cells = ~np.isnan(assets)
        amounts = {key: self.filled(key)[cells] for key in keys}
        pd[cells], note = calibrated.pd(amounts, grids.notes)
        shares = self.sizes / (self.sizes.sum() or 1)
        bank = np.nonzero(cells)[1]
        grids.notes += calibrated.beyond_sample(amounts, grids.notes, bank, grids.names, shares)
        return pd, note

    def derive_losses(self, calibrated: Calibration) -> None:
        """Add a failure model's loading and LGD, and let no bank drop out for RWA or capital."""
        grids, derivation, model = self.grids, self.derivation, calibrated.model
        values, present = grids.values, ~np.isnan(grids.values["pd"])
        if "capital" in values and "equity" in values:
            values["capital"] = self._cushion()[0]
        if "rwa" in values and np.isnan(self.filled("rwa")[present]).any():
            del values["rwa"]
            grids.notes.append("rwa is not used, as some banks lack it; see --impute-rwa")
        values["loading"] = np.where(present, model.loading, np.nan)
        if derivation.loading is None and derivation.prices is None:
            grids.notes.append(MODEL_LOADING)
        if derivation.lgd is not None or "lgd" not in calibrated.sets:
            return
        loading = model.loading if derivation.loading is None else derivation.loading
        assets, ead, values["lgd"] = self.filled("total_assets"), self.filled("ead"), grids.blank()
        cells = present & (assets > 0) & (ead >= 0)
        for date in np.flatnonzero(cells.any(axis=1)).tolist():
            at = date, cells[date]
            lgd, columns = model.lgd(assets[at], unit_in(grids.notes)), {"total_assets": assets[at]}
            system = System(ead[at], values["pd"][at], lgd, loading, columns=columns)
            values["lgd"][at] = at_mean_lgd(system).lgd
        grids.notes += [MODEL_LGD, MEAN_LGD]

    def _known(self, quotes: Floats, key: str) -> Floats:
        """Blank the quotes at which a field is not known, or refuse them."""
        unknown = ~np.isnan(quotes) & np.isnan(self.filled(key))
        if unknown.any() and self.reading.missing != "drop":
            places = listing(first_dates(unknown, self.grids.dates, self.grids.names))
            raise InputError(
                f"{key} is not known within a year for {places}. missing='drop' (--missing drop) "
                "leaves them out at such dates."
            )
        self.note("left_out", f"left out at some dates, since {key} is missing", ever(unknown))
        return np.where(unknown, np.nan, quotes)

    def _out_of_range(self, cells: Flags, reason: str) -> None:
        if self.reading.out_of_range != "error":
            key = "clipped" if self.reading.out_of_range == "clip" else "left_out"
            self.note(key, f"{key.replace('_', ' ')} at some dates, since {reason}", ever(cells))

    def _impute(self) -> None:
        values = self.grids.values
        if not values.keys() >= {"rwa", "total_assets"}:
            raise InputError(
                "impute_rwa cannot apply: the panel has no rwa and total_assets.",
                code="conflicting-options",
            )
        rwa = values["rwa"].copy()
        for row in np.flatnonzero((rwa * values["total_assets"] > 0).any(axis=1)):
            values["rwa"][row] = with_imputed_rwa(rwa[row], values["total_assets"][row])
        self.note("imputed", IMPUTED, ever(np.isnan(rwa) & ~np.isnan(values["rwa"])))

    def note(self, key: str, what: str, banks: Flags) -> None:
        """Record `what` befell these banks, with their share of the system."""
        if banks.any():
            measure = "assets" if "total_assets" in self.grids.values else "exposure"
            names = [self.grids.names[i] for i in np.flatnonzero(banks).tolist()]
            shares = self.sizes[banks] / (self.sizes.sum() or 1)
            self.grids.notes.append(of_banks(key, what, names, shares, measure))
