"""Build the system that --years asks for."""

from argparse import Namespace

import numpy as np

from sysrisk.cli.options import common, inputs
from sysrisk.errors import InputError
from sysrisk.io.banktable.pds.defaulted import rows_in_default
from sysrisk.io.banktable.pds.grading import PdScale
from sysrisk.io.banktable.rows import BankTable
from sysrisk.io.curves import read_pd_curves
from sysrisk.io.opening import is_saved_system
from sysrisk.io.ratings import Migration
from sysrisk.io.tables.table import for_other_files
from sysrisk.model.horizon import MultiYearSystem
from sysrisk.model.portfolio import Portfolio
from sysrisk.model.rated import RatedSystem
from sysrisk.model.system import System


def over_years(banks: BankTable, options: Namespace) -> MultiYearSystem:
    """Take the PDs from curves or a matrix by rating, or else repeat the one-year PDs."""
    idle = ["values", "maturity", "spread_lgd"]
    common.refuse_idle(options, idle, "to --years, which counts defaults")
    if options.pd_curves and options.transitions:
        raise InputError(
            "Both --pd-curves and --transitions are given; give one of them.",
            code="conflicting-options",
        )
    curves, rating = None, None
    if options.pd_curves:
        curves = read_pd_curves(options.pd_curves, for_other_files(banks.reading.options))
    if options.transitions:
        common.refuse_idle(options, ["pd_scale"], "to --transitions, which has the PDs")
        system: Portfolio = _by_matrix(banks, options)
    elif is_saved_system(options.file):
        system = inputs.saved_system(options, banks.also)
        rating = system.column("rating").tolist() if options.pd_curves else None
        if options.dof is not None and isinstance(system, System):
            system = system.replace(dof=options.dof)
    else:
        if curves:
            banks.values["curve"] = banks.text(banks.need("rating"), "rating")
            first_year = curves.at(np.ones(1))[0][:, 0].tolist()
            scale = PdScale(dict(zip(curves.grades, first_year, strict=True)), "the curves")
            options = Namespace(**vars(options), curve_scale=scale)
        system = inputs.system_from(banks, options).replace(dof=options.dof)
        if curves:
            rating = np.where(rows_in_default(banks), "Default", banks.values["curve"]).tolist()
    if not isinstance(system, System | RatedSystem):
        raise InputError(
            "--years cannot apply to a saved system that has its horizon.",
            code="conflicting-options",
        )
    timing = {
        key: getattr(options, key) for key in ("amortising", "discount_rate", "periods_per_year")
    }
    return MultiYearSystem(system, options.years, pd_curve=curves, rating=rating, **timing)


def _by_matrix(banks: BankTable, options: Namespace) -> RatedSystem:
    """Return a rated system in which only a default costs anything."""
    migration = Migration(
        options.transitions, None, rescale=options.rescale, spread_unrated=options.spread_unrated
    )
    return inputs.rated_with(banks, options, migration, options.dof)
