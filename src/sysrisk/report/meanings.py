"""What each exported column means. A result with a new column adds it here.

A key stands once, unless a kind of result uses it in a sense of its own. An input that is passed
on unchanged has its meaning in the table of fields. In the texts, {w} is the result's `words`, and
{0} and {1} are the parts of the key that its pattern leaves open.
"""

import re

from sysrisk._results import Tabular, plain
from sysrisk._results.quantities import Money
from sysrisk.model.fields import FIELDS, FieldKind

#: By a pattern for the key; the first that fits holds.
MEANINGS = {
    "name": "The {w.row}, or the group that the row sums",
    "factor": "The main systematic factor; for sums by group, the group",
    "date": "The date of the row",
    "ead": "The exposure at default, as it was used; for a bank, its liabilities",
    "revenue": "The revenue over the horizon",
    "is_clipped": "Whether an input was out of range, and was moved into it",
    "is_imputed": "Whether a missing input was estimated",
    # Tail risk
    "expected_loss": "The mean loss over all outcomes",
    "es_contribution": "The row's part in the expected shortfall (ES): its mean loss in the "
    "{w.whole}'s worst outcomes. The parts add up to the ES",
    "var_contribution": "The row's part in the value at risk (VaR): its mean loss when the "
    "{w.whole} loses the VaR. The parts add up to the VaR",
    "tce_contribution": "The row's mean loss when the {w.whole} loses at least the level, which "
    "for tail risk is the VaR. The parts add up to the tail conditional expectation (TCE)",
    "premium_contribution": "The row's part in the distress insurance premium: its TCE "
    "contribution times the probability of reaching the level",
    "(es|var)_limit": "The part in the analytic {0} with infinitely many small {w.many} on one "
    "factor",
    "(es|var)_multi_factor": "What the further factors add to the part in the analytic {0}",
    "(es|var)_granularity": "What the sizes of the {w.many} add to the part in the analytic {0}",
    "asrf": "The VaR in Basel's asymptotic single risk factor model",
    "(es|var)_contribution_before": "The row's part in the {0} before the change",
    "es_contribution_after": "The row's part in the ES after the change",
    "(.+): (es|var)_contribution": "The row's part in the {1} under {0}",
    # Attribution
    "value": "The Shapley value: what the row adds to the risk, on average over all orders of "
    "joining. The values add up to the total",
    "se": "The standard error of value",
    "standalone": "The row's risk if it stood alone",
    "leave_one_out": "By how much the total falls without the row",
    "procedure_1": "The Shapley value of the risk",
    "procedure_2": "The Euler contribution: the row's mean loss in the whole's tail",
    "procedure_3": "An analytic approximation of procedure_2; blank where it is undefined",
    "covar": "The VaR of the {w.whole}, given that the {w.one} {w.fails}",
    "delta_covar": "covar, less the same given that the {w.one} survives",
    # Drivers and robustness
    "es_by_(pd|lgd|loading)": "The derivative of the ES in the row's {0}: 0.01 more of it adds "
    "0.01 times this",
    "spectral_contribution": "The row's part in the weighted mean of the ES over the levels",
    "share_at_([^_]+)": "The row's share of the ES at the level {0}",
    "(es|var)_rate": "What one unit of money adds to the {0}, if lent to a twin of the {w.one} "
    "that {w.fails} on its own shock",
    "failure_probability": "The probability that the {w.one} {w.fails}, given a crisis",
    "fails_most_with": "Among those listed, the one that it most often {w.fails} with",
    "joint_probability": "The probability that both {w.fail}, given a crisis",
    "share": "The row's share of the ES, at the inputs as they were given",
    "rank": "The row's rank by that share; 1 is the largest",
    "first": "The share of the draws in which the row ranks first",
    # Changes
    "before": "The row's part in the figure on the first date",
    "after": "The row's part in the figure on the second date",
    "change": "after, less before",
    "from_exits": "The row's part in the change that is due to the rows that left",
    "from_entries": "The row's part in the change that is due to the new rows",
    "from_(ead|pd|lgd)": "The row's part in the change that is due to the {0}s",
    "from_dependence": "The row's part in the change that is due to loadings and correlations",
    "from_others": "The row's part in those causes that left its own inputs as they were",
    # Loan books
    "raroc": "The return on capital: revenue less expected loss, over capital",
    "marginal_es": "What the deal adds to the ES, to first order in its size",
    "is_large": "Whether the deal is too large for a price at the margin",
    "ead_(before|after)": "The exposure {0} the deals",
    "irb": "Capital by Basel's IRB formula",
    "gordy_luetkebohmert": "Gordy and Lütkebohmert's add-on for the size of the {w.one}",
    "granular": "VaR contribution less expected loss, with the {w.whole}'s own factors and "
    "infinitely many small {w.many}",
    "simulated": "VaR contribution less expected loss, with the {w.many} as they are",
    # Policy
    "es_contribution_varying": "The row's part in the ES at the level q(t), which moves with the "
    "PDs",
    "charge": "The systemic capital charge: what the ES contribution exceeds minimum capital by",
    "buffer": "The countercyclical buffer: what the contribution at q(t) exceeds minimum capital "
    "and charge by",
    "(charge|buffer)_of_rwa": "The {0} over risk-weighted assets",
    "required": "Minimum capital, charge and buffer together",
    "shortfall": "What the capital lacks of required",
    "fee": "The row's part of a fund's fees, by its ES contribution without insured deposits",
    "holds_enough": "Whether the capital covers all that is required",
    "covers_charge": "Whether the capital covers the minimum and the charge",
    "bucket": "The class of systemic importance by k-means; A is the highest",
    "gsib_score": "The share of the ES, in basis points",
    "gsib_bucket": "The bucket of that score under the G-SIB cut-offs; 0 for none",
    "gsib_surcharge": "That bucket's surcharge, as a fraction of risk-weighted assets",
    "surcharge": "The capital, over risk-weighted assets, at which PD times cost is no more than "
    "the reference's",
    "surcharge_bucket": "The surcharge at the nearest half percent",
    "surcharge_amount": "The surcharge in money",
    "surcharge_shortfall": "What the capital lacks of the minimum plus the surcharge",
    "cost": "The cost of the {w.event}: own_loss plus others_loss",
    "own_loss": "What the {w.one}'s creditors lose if it {w.fails}",
    "others_loss": "By how much the others' expected loss is higher if it {w.fails}",
    "capital_ratio": "The capital that reaches the target, over ead",
    "distance_(before|after)": "The distance to default {0} the new capital, in standard "
    "deviations",
    "pd_(before|after)": "The probability of default {0} the new capital",
    # History
    "banks": "The number of {w.many}",
    "exposure": "The {w.amount} of all {w.many} together",
    "es": "The expected shortfall at the fixed level",
    "q_varying": "The level q(t), which falls as the PDs rise",
    "es_varying": "The expected shortfall at q(t)",
    "hold_enough": "How many hold minimum capital, charge and buffer",
    "cover_charge": "How many hold minimum capital and charge",
    "rank_correlation_(size|pd|expected_loss)": "Spearman's correlation of the part in the ES "
    "with the {0}: over the {w.many} for a date, and over the dates for {w.a_one}",
    "rank_p_value_(size|pd|expected_loss)": "The chance of so strong a rank correlation with the "
    "{0}, if there were no link",
    r"in_top_(\d+)": "The share of its dates on which it is among the {0} largest contributors",
    # Contagion
    "role": "lighter if in large crises the bank mostly fails on its own losses, fuel if mostly "
    "through others; else unclear",
    "obligor_pd": "The PD of the bank's borrowers that its risk-weighted assets imply",
    "default_probability": "The probability that the bank fails, from any cause",
    "primary_default_probability": "The probability that it fails on its own losses",
    "induced_default_probability": "The probability that it fails only through contagion",
    "mes": "The system's mean loss over the large crises in which the bank fails",
    "delta_mes": "mes, less the same over the large crises in which it does not",
    "weighted_(delta_covar|delta_mes)": "{0} times the probability of failure",
    "((?:weighted_)?(?:delta_)?(?:covar|mes))_primary": "As {0}, counting only the bank's failure "
    "on its own losses",
    "primary_share": "Of the large crises in which the bank fails, the share in which it does so "
    "on its own losses",
    "impact": "The share of the system's capital that the others lose when this bank is hit",
    "vulnerability": "The share of its capital that the bank loses, on average over the others "
    "being hit",
    "induced_defaults": "How many others fail when this bank is hit",
    "gaps": "Why figures of the row are blank",
    # The safety net
    "liquidated": "Whether the bank is liquidated if it fails, and not resolved",
    "regime": "The name of the set of rules",
    "{layer}_(?:mean|expected_loss)": "The mean, over all outcomes, of {0}",
    "{layer}_es_contribution": "The row's part in the ES of {0}",
    "{layer}_es": "The ES of {0}",
    # The deposit fund
    "premium": "The premium by risk",
    "flat_premium": "The premium if all paid one rate on covered deposits",
    "premiums": "What the group's banks would pay to the pooled fund, by risk",
    "flat_premiums": "What they would pay at one rate on covered deposits",
    "subsidy": "premiums, less flat_premiums: above 0, a flat rate makes others pay for the group",
    "target": "The fund that the group would need alone: its VaR",
    "pooled_es_contribution": "The group's part in the ES of the pooled fund",
    "pooled_target_share": "The pooled fund's target, split as that ES is",
    "year": "The year",
    "dry_by_year": "The probability that the fund has run dry by the end of the year",
    "mean_balance": "The fund's mean balance at the end of the year",
    "mean_levy": "The mean extra levy in the year",
    "balance_at_([^_]+)": "The balance that a share of {0} of the paths falls short of; below 0, "
    "it is borrowed",
    # Calibration and back-tests
    "mean_pd": "The mean PD in the bucket",
    "predicted": "The number of {w.events} that was expected",
    "observed": "The number of {w.events} that happened",
    "predictor": "The ratio: A for A over total assets, A/B, or size for the log of total assets",
    "coefficient": "Its coefficient in the probit of failure",
    "failures_probability": "The chance that the forecast gave to at least so many failures",
    "probability": "The chance that the forecast gave to at least that cost",
    "(failures|loss)_low": "The 5% quantile of the forecast of the {0}",
    "(failures|loss)_median": "The median of the forecast of the {0}",
    "(failures|loss)_high": "The 95% quantile of the forecast of the {0}",
    "(failures|loss)_extreme": "The 99.5% quantile of the forecast of the {0}",
    "symbol_(predicted|expected_loss|probability)": "As {0}, with SYMBOL's PDs",
    # How a file is read
    "header": "The column's header in the file",
    "field": "What it is read as; blank if it is ignored",
    "blanks": "How many of its cells are blank",
}
_ECONOMIC_CAPITAL = {"capital": "Economic capital: the part in the risk, less the expected loss"}
#: Where a kind of result has a sense of its own.
BY_KIND = {
    "EconomicCapital": _ECONOMIC_CAPITAL,
    "DealPrices": _ECONOMIC_CAPITAL | {"name": "The deal, or the group that the row sums"},
    "Rerun": {
        "item": "A file, a result or a figure of the stored run",
        "verdict": "Whether it is the same in the repeat",
        "detail": "How it differs",
    },
    "Concentration": {"name": "The {w.one}"},
    "CapitalCalibration": {
        "capital": "The capital that reaches the target",
        "pd": "The probability of default with that capital",
    },
    "Intervention": {
        "surcharge": "The debt that is replaced with capital",
        "capital": "The capital afterwards",
    },
    "Contagion": {
        "covar": "A high quantile of the system's loss over the crises in which the bank fails",
        "delta_covar": "covar, less the same over the crises in which it does not",
        "es_contribution": "The bank's part in the ES, with contagion",
        "var_contribution": "The bank's part in the VaR, with contagion",
        "(es|var)_contribution_before": "The bank's part in the {0}, without contagion",
    },
    "DepositFund": {
        "expected_loss": "What the bank's failure costs the fund, on average over all outcomes",
        "es_contribution": "The bank's part in the ES of the fund's final losses",
    },
    "NationalFunds": {"es": "The ES of the group's own fund"},
    "FundPaths": {"year": "The year, counted from the start"},
    "Backtest": {"bucket": "The bucket of about equally many {w.many}, from low PDs to high"},
    "RollingBacktest": {
        "banks": "The number of banks that reported before the year",
        "expected_loss": "The forecast of what the year's failures cost",
        "loss": "What they did cost",
    },
    "FailureModel": {
        "low": "A lower ratio is taken at this limit",
        "high": "A higher ratio is taken at this limit",
    },
    "Check": {
        "unit": "The unit that the column is read in",
        "low": "Its lowest number, as it is used",
        "high": "Its highest number, as it is used",
    },
}
BY_KIND["NetworkBands"] = BY_KIND["Contagion"]
LAYERS = {
    "need": "what would cover the failed banks' losses and restore their capital",
    "bail_in": "what is bailed in",
    "resolution_fund": "what the resolution fund pays",
    "public": "what the public pays",
    "creditors": "what the creditors of liquidated banks lose",
    "deposit_insurer": "what the deposit insurer loses in the end",
    "payout": "the covered deposits that the insurer pays out at once",
}
#: What an ending makes of the column before it.
ENDINGS = {
    "_se": "The standard error of {key}",
    "_low": "The low end of the band, over the draws, of: {meaning}",
    "_median": "The median, over the draws, of: {meaning}",
    "_high": "The high end of the band, over the draws, of: {meaning}",
}
SEGMENT = "A label of the input, to filter or to sum by"
_SPELT = {"es": "ES", "var": "VaR", "pd": "PD", "lgd": "LGD", "ead": "EAD"} | LAYERS


def meanings(result: Tabular) -> dict[str, str]:
    """Return the meaning of each exported column, with the unit of money; empty if it has none."""
    declared = {column.key: column for column in result.table().columns}
    segments = plain(result.totals().get("segments", ()))
    unit = result.about_input().get("unit", "the input's unit")
    found = {}
    for key in result.exported():
        meaning = SEGMENT if key in segments else _meaning(key, result)
        is_money = key in FIELDS and FIELDS[key].kind is FieldKind.MONEY and key not in segments
        is_money = isinstance(declared[key], Money) if key in declared else is_money
        found[key] = meaning and (f"{meaning}. In {unit}." if is_money else f"{meaning}.")
    return found


def _meaning(key: str, result: Tabular) -> str:
    own = BY_KIND.get(getattr(result, "kind", type(result).__name__), {})
    for pattern, text in (*own.items(), *MEANINGS.items()):
        if found := re.fullmatch(pattern.replace("{layer}", f"({'|'.join(LAYERS)})"), key):
            return text.format(*(_SPELT.get(x, x) for x in found.groups()), w=result.words)
    if key in FIELDS:
        return f"An input, as it was used. {FIELDS[key].help}".replace("`", "")
    for ending, text in ENDINGS.items():
        stem = key.removesuffix(ending)
        if stem != key and (meaning := _meaning(stem, result)):
            return text.format(key=stem, meaning=meaning)
    return ""
