"""Build the system that --years asks for."""

from argparse import Namespace

from sysrisk.cli.options import common, inputs
from sysrisk.errors import InputError
from sysrisk.io.banktable.rows import BankTable
from sysrisk.io.deals import read_pd_curves
from sysrisk.io.ratings import Migration, rated_system_of
from sysrisk.io.tables.table import for_other_files
from sysrisk.model.horizon import MultiYearSystem
from sysrisk.model.rated import RatedSystem
from sysrisk.model.system import System


def over_years(banks: BankTable, options: Namespace) -> MultiYearSystem:
    """Take the PDs from curves or a matrix by rating, or else repeat the one-year PDs."""
    idle = ["random_lgd", "values", "maturity", "spread_lgd"]
    common.refuse_idle(options, idle, "to --years, which counts defaults at a fixed LGD")
    if options.pd_curves and options.transitions:
        raise InputError("Both --pd-curves and --transitions are given; give one of them.")
    curves = None
    if options.transitions:
        system: System | RatedSystem = _by_matrix(banks, options)
    else:
        if options.pd_curves:
            banks.values["curve"] = banks.text(banks.need("rating"), "rating")
        system = inputs.system_from(banks, options).replace(dof=options.dof)
        if options.pd_curves:
            curves = read_pd_curves(options.pd_curves, for_other_files(banks.reading.options))
    timing = {
        key: getattr(options, key) for key in ("amortising", "discount_rate", "periods_per_year")
    }
    maturity, rating = banks.values.get("maturity"), banks.values.get("curve")
    return MultiYearSystem(
        system, options.years, maturity=maturity, pd_curve=curves, rating=rating, **timing
    )


def _by_matrix(banks: BankTable, options: Namespace) -> RatedSystem:
    """Return a rated system in which only a default costs anything."""
    migration = Migration(
        options.transitions, None, rescale=options.rescale, spread_unrated=options.spread_unrated
    )
    given = options.correlation, options.lgd, options.loading
    return rated_system_of(banks, migration, *given, options.dof)
