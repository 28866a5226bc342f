"""Apply a failure model to banks: what it needs of a table, and where it should not be trusted."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from sysrisk._notes import Note, counted, facts_of, of_banks
from sysrisk._types import Floats, Ints
from sysrisk.errors import DataWarning, InputError, listing, warn
from sysrisk.io.banktable.pds.accounts import take_accounts
from sysrisk.io.banktable.rows import BankTable
from sysrisk.io.cells.headers import squeeze
from sysrisk.io.tables.columns import ColumnFinder
from sysrisk.io.tables.values import Cause
from sysrisk.model.arguments.units import Unit
from sysrisk.model.system import System

if TYPE_CHECKING:  # it is imported on use, for a quick start
    from sysrisk.calibration.failures.model import FailureModel

DOLLAR = Unit(currency="USD")
# The territories' banks are the FDIC's too.
AMERICAN = {"", "us", "usa", "840", "unitedstates", "unitedstatesofamerica", "pr", "gu", "vi"}
MODEL_LOADING = Note("loading is the failure model's, from how failures bunch", subject="loading")
MODEL_LGD = Note("lgd is the failure model's loss to the insurer, by size", subject="lgd")
MEAN_LGD = Note(
    "the failure model's random lgd is fixed at its mean given default, since this analysis takes "
    "no random one; that keeps the expected loss, and understates the tail",
    subject="lgd",
)
LESS_EQUITY = Note(
    "in ead, equity takes the place of capital that is not given, or is above total assets",
    subject="ead",
)


def at_mean_lgd(system: System) -> System:
    """Fix a failure model's random LGD, for an analysis that takes none, and say so."""
    return system.with_mean_lgd(given_default=True).assuming(MEAN_LGD)


@dataclass(frozen=True)
class Calibration:
    """A failure model, as the readers use it."""

    model: "FailureModel"

    @property
    def sets(self) -> tuple[str, ...]:
        """The fields that it takes the place of."""
        return ("pd", "loading", "lgd") if self.model.loss_rates else ("pd", "loading")

    def sizes(self, *, has_ead: bool, has_capital: bool, has_equity: bool) -> tuple[str, ...]:
        """Return the amounts that each bank needs: the model's, and one that gives its ead."""
        size = "ead" if has_ead else "capital" if has_capital and not has_equity else "equity"
        return tuple(dict.fromkeys([*self.model.amounts, size]))

    def take(self, banks: BankTable, optional: Iterable[str]) -> None:
        """Read the amounts. Capital may be blank, unless the command uses it."""
        has = {f"has_{x}": banks.find(x) is not None for x in ("ead", "capital", "equity")}
        keys = self.sizes(**has)
        with self.explaining(banks):
            take_accounts(banks, keys, optional if has["has_ead"] else [*optional, "capital"])
        column = banks.find("capital")
        if "capital" not in (*keys, *banks.also):
            banks.faults = [x for x in banks.faults if (x.column, x.cause) != (column, Cause.BLANK)]
        banks.notes += self.overruled(banks)

    def overruled(self, finder: ColumnFinder) -> list[str]:
        """Note the columns whose place the model takes."""
        given = [repr(x.text) for x in finder.table.headers if x.field in self.sets]
        return [f"with a failure model, {listing(given)} of the file is not used"] if given else []

    @contextmanager
    def explaining(self, finder: ColumnFinder | None) -> Iterator[None]:
        """Add to a refusal that the model would not suit these banks anyway."""
        try:
            yield
        except InputError as error:
            if doubt := finder and self._abroad(finder.table.unit, finder):
                raise InputError(f"{error} {doubt}", code=error.code) from None
            raise

    def pd(self, amounts: Mapping[str, Floats], notes: Sequence[str]) -> tuple[Floats, Note]:
        """Return the PDs of amounts in the unit that `notes` state, and the note on the sample."""
        note = self.model.described()
        note.stands_in = True
        return self.model.pd(amounts, unit_in(notes)), note

    def beyond_sample(
        self,
        amounts: Mapping[str, Floats],
        notes: Sequence[str],
        bank: Ints,
        names: Sequence[str],
        shares: Floats,
    ) -> list[str]:
        """Note the banks on which the model extrapolates, and warn of those that are too large.

        `amounts` are by report, and `bank` has each report's place among `names` and `shares`.
        """
        noted: list[str] = []
        for reason, rows in self.model.beyond_sample(amounts, unit_in(notes)).items():
            places = np.unique(bank[rows])
            named, what = [names[i] for i in places.tolist()], f"beyond the sample: {reason}"
            noted.append(of_banks("beyond_sample", what, named, shares[places], "assets"))
            if reason.startswith("larger"):
                message = (
                    f"The failure model extrapolates for {counted(len(places))} with "
                    f"{shares[places].sum():.0%} of assets, {reason} in its sample. Their PDs and "
                    "loss rates, and a tail that they drive, rest on no failure of that size."
                )
                warn([DataWarning(message)])
        return noted

    def check_fit(
        self,
        notes: Sequence[str],
        day: np.datetime64 | None,
        finder: ColumnFinder | None,
        rows: Ints | None = None,
    ) -> None:
        """Warn of banks, in these `rows` of a table, of another time, place or unit."""
        model, unit = self.model, unit_in(notes)
        messages = [self._abroad(facts_of(notes).get("unit", Unit()), finder, rows)]
        if day is not None and day < np.datetime64(model.sample.failures_until):
            messages.append(
                f"Data of {day} is older than the end of the failure model's sample, "
                f"{model.sample.failures_until}. The model knows what followed, so this is no "
                "forecast. Fit one on earlier years with `sysrisk calibrate`."
            )
        if unit is None and model.unit.exponent is not None:
            messages.append(
                f"The amounts state no unit, and are taken to be in {model.unit}, as the failure "
                "model's are. Its classes of size depend on that; state the unit in the headers."
            )
        warn(map(DataWarning, filter(None, messages)))

    def _abroad(self, unit: Unit, finder: ColumnFinder | None, rows: Ints | None = None) -> str:
        """Return the warning for a model of US banks that meets others; else empty text."""
        if self.model.sample.country != "US":
            return ""
        currencies, countries = {unit.currency}, set[str]()
        if finder:
            for header, cells in zip(finder.table.headers, finder.table.columns, strict=True):
                currencies.add(header.unit.currency)
                if header.field in ("currency", "country") or header.key in ("countrycode", "nsa"):
                    labels = cells if rows is None else [cells[row] for row in rows.tolist()]
                    seen = currencies if header.field == "currency" else countries
                    seen.update(str(label).upper() for label in labels)
        others = sorted(x for x in currencies if DOLLAR.clashes(Unit(currency=x.split(" ")[0])))
        abroad = sorted(x for x in countries if squeeze(x) not in AMERICAN)
        signs = [f"amounts in {listing(others)}"] if others else []
        signs += [f"banks in {listing(abroad)}"] if abroad else []
        if not signs:
            return ""
        return (
            f"The failure model is fitted on US banks, but the input has {'; and '.join(signs)}. "
            "Accounts, supervision and resolution differ there, and no currency is converted. Fit "
            "a model on such banks with `sysrisk calibrate`."
        )


def unit_in(notes: Sequence[str]) -> Unit | None:
    """Return the unit of money that the notes state, if they state its scale."""
    unit: Unit = facts_of(notes).get("unit", Unit())
    return None if unit.exponent is None or unit.is_rate else unit


def cushion(values: Mapping[str, Floats]) -> tuple[Floats, list[str]]:
    """Return what total assets exceed the ead by: capital, or failing that equity; and a note."""
    if "equity" not in values:
        return values["capital"], []
    equity = values["equity"]
    capital = values.get("capital", np.full_like(equity, np.nan))
    unfit = (np.isnan(capital) | (capital > values["total_assets"])) & ~np.isnan(equity)
    return np.where(unfit, equity, capital), [LESS_EQUITY] if unfit.any() else []
