"""Labelled arguments are matched by label, in every public function that takes them."""

import copy
import inspect
import pickle
from datetime import date

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sysrisk as sr
from sysrisk import calibration, policy
from sysrisk._types import ByBank
from test_interface import public

NAMES = ["Rowan", "Alder", "Maple", "Birch"]
STATES = ["AA", "A", "BBB", "D"]
DATES = pd.to_datetime(["2020-03-31", "2020-06-30"])
RETURNS = np.random.default_rng(0).normal(size=(60, 4)) + np.random.default_rng(1).normal(
    size=(60, 1)
)
DATA = {
    "ead": [900.0, 100, 50, 300],
    "pd": [0.002, 0.02, 0.05, 0.004],
    "lgd": [0.4, 0.5, 0.6, 0.3],
    "loading": [0.3, 0.5, 0.7, 0.6],
    "capital": [50.0, 6, 4, 12],
    "rwa": [400.0, 60, 30, 150],
    "small": [3.0, 1, 0.5, 2],
    "group": ["DE", "FR", "FR", "IT"],
    "rating": ["A", "BBB", "AA", "A"],
    "years": [1, 4, 2.5, 3],
    "mask": [True, False, True, True],
}
DATA = {key: pd.Series(values, NAMES) for key, values in DATA.items()} | {
    "weights": pd.DataFrame([[1, 0], [0.2, 1], [1, 1], [0, 1]], NAMES, ["EU", "US"]),
    "matrix": pd.DataFrame(
        0.3 * np.eye(3, k=1) + 0.3 * np.eye(3, k=-1) + np.eye(3), *[["DE", "FR", "IT"]] * 2
    ),
    "loans": pd.DataFrame(np.triu(np.arange(16.0).reshape(4, 4), 1), NAMES, NAMES),
    "moves": pd.DataFrame(
        [[0.92, 0.07, 0.009, 0.001], [0.03, 0.9, 0.065, 0.005], [0.005, 0.075, 0.9, 0.02]],
        STATES[:3],
        STATES,
    ),
    "values": pd.Series([1, 0.97, 0.9, 0.5], STATES),
    "spreads": pd.Series([0.004, 0.008, 0.02], STATES[:3]),
    "sizes": pd.DataFrame([[9.0, 1, 5, 3], [8, 2, 6, 4]], DATES, NAMES),
    "returns": pd.DataFrame(RETURNS, columns=NAMES),
}
SYSTEM = sr.System(*(DATA[key].to_numpy() for key in ("ead", "pd", "lgd", "loading")), names=NAMES)
RISK = sr.tail_risk(SYSTEM)
SHEETS = sr.BalanceSheets(SYSTEM.ead, [50, 6, 4, 12], [400, 60, 30, 150], names=NAMES)
FIT = calibration.LGDFit(*[None] * 4, np.array([0.3, 0.2, 0.1, 0.05]), np.zeros(4), {})


def figures(system):
    """What a system implies, whatever the order of its factors."""
    directions = system.factors.directions[system.factors.sector]
    return [system.expected_losses, system.loading, *directions @ directions.T]


def in_order(values):
    return sr.System(values, 0.1, names=NAMES).ead


def cascade(x):
    end = sr.cascade(
        DATA["capital"] * 1.1 * DATA["mask"],
        x("capital"),
        x("loans"),
        rule="eisenberg-noe",
        external_liabilities=x("small"),
    )
    return end.contagion_loss


def panel(x):
    found = sr.Panel(
        DATES,
        x("sizes"),
        x("sizes") / 100,
        x("lgd"),
        x("loading"),
        capital=x("sizes"),
        minimum_capital=x("small"),
        factor=x("weights"),
        names=NAMES,
    )
    return [*figures(found.at("2020Q2")), *found.capital, *found.minimum_capital]


def sheets(x):
    found = sr.BalanceSheets(x("ead"), x("capital"), x("rwa"), x("small"), x("lgd"), names=NAMES)
    found = found.without(x("mask"), "it is marked")
    return [found.capital, found.rwa, found.interbank_assets, found.interbank_liabilities]


def stress(x):
    return sr.Stress(
        pd=x("pd"),
        lgd=x("lgd"),
        loading=x("loading"),
        pd_factor=x("small"),
        lgd_factor=x("lgd"),
        loading_factor=x("lgd"),
    )


# Each takes the function that returns an entry of DATA, in some order of its labels.
CALLS = {
    "System": lambda x: figures(
        sr.System(
            x("ead"),
            x("pd"),
            x("lgd"),
            x("loading"),
            factor=x("group"),
            correlation=x("matrix"),
            names=NAMES,
        )
    ),
    "System without names": lambda x: figures(sr.System(DATA["ead"], x("pd"), factor=x("weights"))),
    "System.replace": lambda x: figures(SYSTEM.replace(ead=x("rwa"), pd=x("lgd"))),
    "System.select": lambda x: SYSTEM.select(x("mask")).ead,
    "RandomLGD": lambda x: [
        sr.System(
            1, 0.1, sr.RandomLGD(x("lgd"), x("loading"), 1, 0.5), names=NAMES
        ).expected_losses,
        SYSTEM.replace(lgd=sr.RandomLGD(x("lgd"), x("loading"), 1, 0.5)).expected_losses,
    ],
    "RatedSystem": lambda x: figures(
        sr.RatedSystem(
            x("ead"),
            x("rating"),
            x("moves"),
            x("values"),
            x("loading"),
            factor=x("weights"),
            names=NAMES,
        )
    ),
    "RatedSystem with plain values": lambda x: figures(
        sr.RatedSystem(DATA["ead"], x("rating"), x("moves"), [1, 0.97, 0.9, 0.5])
    ),
    "rating_values": lambda x: figures(
        sr.RatedSystem(
            DATA["ead"], x("rating"), x("moves"), sr.rating_values(x("lgd"), spreads=x("spreads"))
        )
    ),
    "BalanceSheets": sheets,
    "Panel": panel,
    "Stress": lambda x: figures(stress(x).apply(SYSTEM)),
    "TailRisk.by_group": lambda x: RISK.by_group(x("group")).es_contributions,
    "shapley": lambda x: sr.shapley(SYSTEM, groups=x("group")).values,
    "compare_procedures": lambda x: (
        sr.compare_procedures(SYSTEM, 0.9, groups=x("group")).procedure_2
    ),
    "cascade": cascade,
    "contagion": lambda x: (
        sr.contagion(
            SHEETS, 500, exposures=x("loans"), q=0.9, correlation=sr.System(1, 0.1, 1, x("loading"))
        ).default_probability
    ),
    "safety_net": lambda x: (
        sr.safety_net(
            SHEETS,
            500,
            covered_deposits=x("rwa"),
            bail_inable=x("small"),
            liquidated=x("mask"),
            q=0.9,
        ).public.expected_loss_contributions
    ),
    "compare_regimes": lambda x: (
        sr.compare_regimes(
            SHEETS,
            {"own": sr.Regime(bail_inable=x("small"))},
            500,
            covered_deposits=x("rwa"),
            q=0.9,
        )["own"].bail_in.expected_loss_contributions
    ),
    "deposit_fund": lambda x: sr.deposit_fund(SYSTEM, x("rwa"), fund=1e9).premiums,
    "read_system": lambda x: figures(
        sr.read_system({"name": NAMES, "ead": x("ead"), "pd": x("pd")})
    ),
    "policy.capital_charge": lambda x: policy.capital_charge(RISK, x("capital")),
    "policy.countercyclical_buffer": lambda x: policy.countercyclical_buffer(
        sr.tail_risk(SYSTEM, 0.9), RISK, x("capital")
    ),
    "policy.stabilisation_fees": lambda x: policy.stabilisation_fees(SYSTEM, 9, x("rwa")),
    "policy.expected_impact": lambda x: (
        policy.expected_impact(
            SYSTEM, rwa=x("rwa"), capital=x("small"), minimum_capital=x("capital")
        ).shortfall
    ),
    "policy.assess": lambda x: [
        getattr(
            policy.assess(
                SYSTEM, x("small"), capital=x("capital"), fund=1, insured_deposits=x("rwa")
            ),
            key,
        )
        for key in ("shortfall", "fee")
    ],
    "policy.intervene": lambda x: (
        policy.intervene(
            SYSTEM, x("capital"), x("small"), default_point=x("rwa"), volatility=x("lgd")
        ).system.pd
    ),
    "policy.fixed_point": lambda x: policy.fixed_point(SYSTEM, x("capital"), gap=100).capital,
    "policy.calibrate_capital": lambda x: (
        policy.calibrate_capital(
            SYSTEM, 100, volatility=x("lgd") / 10, psi=1 - x("pd")
        ).capital_ratio
    ),
    "policy.rating_buckets": lambda x: in_order(policy.rating_buckets(x("ead"))),
    "policy.gsib_buckets": lambda x: in_order(policy.gsib_buckets(x("ead")).score),
    "calibration.pd_from_cds": lambda x: in_order(calibration.pd_from_cds(x("rwa"), unit="bp")),
    "calibration.pd_from_equity": lambda x: in_order(
        calibration.pd_from_equity(x("capital"), x("lgd"), x("ead"), rate=x("pd"), drift=x("pd"))
    ),
    "calibration.pd_from_rating": lambda x: in_order(
        calibration.pd_from_rating(x("rating"), assets=x("ead"), kinds=x("group"))
    ),
    "calibration.backtest": lambda x: calibration.backtest(
        x("pd"), x("mask"), rivals={"size": x("ead")}
    ).rivals["size"],
    "System with obligors": lambda x: (
        sr.tail_risk(sr.System(DATA["ead"], 0.1, obligor=x("group"), segments={"r": x("rating")}))
        .by_group("r")
        .es_contributions
    ),
    "MultiYearSystem": lambda x: (
        sr.MultiYearSystem(
            SYSTEM,
            3,
            transitions=x("moves"),
            rating=x("rating"),
            maturity=x("small"),
            amortising=x("mask"),
        ).expected_losses
    ),
    "Deals": lambda x: (
        sr.incremental(
            SYSTEM, sr.Deals(DATA["small"], lgd=x("loading"), revenue=x("rwa"))
        ).after.ead
    ),
    "economic_capital": lambda x: sr.economic_capital(RISK, x("small")).raroc,
    "concentration": lambda x: sr.concentration(SYSTEM, maturity=x("years"), scenarios=8192).irb,
    "calibration.scale_pds": lambda x: in_order(calibration.scale_pds(x("pd"), 0.1)),
    "robustness": lambda x: sr.robustness(SYSTEM, lgd=(x("pd"), x("lgd")), draws=2).es_draws,
    "calibration.pd_upper_bound": lambda x: in_order(calibration.pd_upper_bound(x("pd"))),
    "calibration.basel_loading": lambda x: in_order(2 * calibration.basel_loading(x("pd"))),
    "calibration.lgd_by_size": lambda x: [
        in_order(size(x("ead"), unit=2e7)) for size in (calibration.lgd_by_size, FIT.by_size)
    ],
    "calibration.fit_factors": lambda x: figures(
        sr.System(1, 0.1, names=NAMES, **calibration.fit_factors(x("returns"), x("mask")).arguments)
    ),
}


@pytest.mark.filterwarnings("ignore::sysrisk.ApproximationWarning")
@pytest.mark.parametrize("call", CALLS)
@settings(max_examples=6)
@given(random=st.randoms(use_true_random=True), as_dict=st.booleans())
def test_the_order_of_labelled_input_changes_nothing(call, random, as_dict):
    def shuffled(key):
        values = DATA[key]
        for axis, labels in enumerate(values.axes):
            if not isinstance(labels, pd.RangeIndex):
                values = values.take(random.sample(range(len(labels)), len(labels)), axis)
        if not as_dict or call == "policy.calibrate_capital" or key in ("sizes", "returns"):
            return values
        return values.to_dict() if values.ndim == 1 else values.to_dict("index")

    np.testing.assert_allclose(CALLS[call](shuffled), CALLS[call](DATA.get), atol=1e-9)


def test_every_function_of_per_bank_input_is_covered():
    """An argument that may be an array is per bank, unless it is listed here."""
    others = {"calibration.fit_lgd", "Regime"}  # tested below, and through compare_regimes
    takers = {
        name
        for name, thing in public().items()
        if callable(thing) and not (inspect.isclass(thing) and issubclass(thing, Exception))
        if any(
            x.annotation in (ByBank, ByBank | None)
            for x in inspect.signature(thing).parameters.values()
        )
    }
    assert len(takers) > 15
    assert takers - others <= CALLS.keys()


def test_events_are_matched_by_label():
    rng = np.random.default_rng(0)
    loss, year = pd.Series(rng.uniform(0, 0.5, 40)).add_prefix("bank "), np.arange(40) % 4
    assets = pd.Series(rng.uniform(1, 2, 40), loss.index)
    fits = [calibration.fit_lgd(loss, x, year, unit=1) for x in (assets, assets.sort_values())]
    assert fits[0].mixed.mean == fits[1].mixed.mean


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (DATA["pd"].rename({"Birch": "Beech"}), "lacks 'Birch'; and it has 'Beech'"),
        (DATA["pd"].iloc[:3], "lacks 'Birch'"),
        (DATA["pd"].rename({"Birch": "Rowan"}), "'Rowan', which is repeated"),
        (
            dict(zip("abcd", DATA["pd"], strict=True)),
            "is labelled a, b, c, but the banks are Rowan",
        ),
    ],
)
def test_labels_that_do_not_fit_are_refused(values, message):
    for call in (
        lambda: sr.System(1, values, names=NAMES),
        lambda: sr.System(DATA["ead"], values),
        lambda: SYSTEM.replace(pd=values),
        lambda: RISK.by_group(values),
    ):
        with pytest.raises(sr.InputError, match=message):
            call()


def test_row_numbers_and_second_keys_stay_positional():
    frame = pd.DataFrame({"name": NAMES, "id": [1, 2, 3, 4], "ead": SYSTEM.ead, "pd": SYSTEM.pd})
    for rows in (frame, frame.sort_values("ead"), frame[1:], frame.set_axis(list("wxyz"))):
        for names in (rows["name"], rows["id"]):
            system = sr.System(rows["ead"], rows["pd"], names=names)
            assert (system.ead.tolist(), system.pd.tolist()) == (
                list(rows["ead"]),
                list(rows["pd"]),
            )
    assert sr.System(frame["ead"], frame["pd"]).names[0] == "Bank 1"
    by_key = frame.set_axis(list("wxyz"))
    assert sr.System(by_key["ead"], by_key["pd"][::-1], names=by_key["name"]).pd[0] == 0.002
    assert (
        sr.System(DATA["ead"].set_axis(list("AABC")), DATA["pd"].set_axis(list("AABC"))).pd[1]
        == 0.02
    )


def test_labels_that_cannot_be_used_are_warned_of():
    with pytest.warns(sr.DataWarning, match="pd is labelled a, b, c.*by position"):
        assert sr.System(1, DATA["pd"].set_axis(list("abcd")), names=NAMES).pd[0] == 0.002
    plain = DATA["pd"].reset_index(drop=True)
    with pytest.warns(sr.DataWarning, match="row numbers of ead and pd differ"):
        sr.System(plain, plain.sort_values())


def test_codes_are_one_label(write):
    system = sr.System(
        {2.0: 5, 1.0: 7},
        pd.Series([0.1, 0.2], [1, 2]),
        names=[1, 2],
        factor=[20.0, 10],
        correlation={10: {10: 1, 20: 0.5}, 20.0: {"10": 0.5, "20.0": 1}},
    )
    assert (system.ead.tolist(), system.factors.sector.tolist()) == ([7, 5], [1, 0])
    assert RISK.by_group([1, 1.0, 2, "1"]).names == ("1", "2")
    assert sr.read_system(write("ead,pd,factor\n1,0.1,7\n1,0.1,7.0")).factors.names == ("7",)


def test_error_values_are_no_labels():
    for call in (
        lambda: sr.System(1, 0.1, names=["A", "#REF!"]),
        lambda: sr.System(1, 0.1, factor=["EU", "#N/A"]),
        lambda: RISK.by_group(["a", "b", "#WERT!", "a"]),
    ):
        with pytest.raises(sr.InputError, match="error value"):
            call()
    assert sr.System(1, 0.1, names=["#1 Bank", "#2"]).names == ("#1 Bank", "#2")


def test_labels_survive_copies_but_not_reordering():
    pds = calibration.pd_from_rating(DATA["rating"][::-1])
    truth = calibration.pd_from_rating(list(DATA["rating"]))
    for same in (pds.copy(), copy.deepcopy(pds), pickle.loads(pickle.dumps(pds)), 1 * pds):
        assert in_order(same).tolist() == truth.tolist()
    assert in_order(pds[::-1]).tolist() == truth.tolist()
    assert in_order(np.sort(pds)).tolist() == sorted(truth)


def test_nullable_dtypes():
    frame = pd.DataFrame({"assets": [100, 50, 80], "capital": [5, None, 4.5]}).convert_dtypes()
    found = sr.BalanceSheets(frame["assets"], frame["capital"], 40, missing="drop")
    assert (found.capital.tolist(), found.left_out) == ([5, 4.5], ("Bank 2",))
    sizes = pd.DataFrame({"A": [4, None, 6], "B": [1.5, 1, 1]}).convert_dtypes()
    found = sr.Panel(["2020-01-01", "2020-01-02", "2020-01-03"], sizes, [[0.1, 0.1]] * 3)
    assert (found.ead[1, 0], found.names) == (5, ("A", "B"))


def test_exposures_with_labels_on_one_side_or_without_the_zeros():
    truth = sr.contagion(SHEETS, 500, q=0.9, exposures=np.eye(4, k=-3) * 20).default_probability
    turned = pl.DataFrame(np.eye(4, k=3) * 20, NAMES[::-1], orient="row")
    for loans in (turned, {"Birch": {"Rowan": 20}}):
        assert (
            sr.contagion(SHEETS, 500, q=0.9, exposures=loans).default_probability == truth
        ).all()


def test_transitions_need_a_default_and_not_rated_is_none():
    moves = pd.DataFrame(
        [[0.8, 0.09, 0.01, 0.1], [0.1, 0.6, 0.1, 0.2]], ["A", "B"], ["A", "B", "D", "NR"]
    )
    with pytest.raises(sr.InputError, match="no default state"):
        sr.RatedSystem(1, "A", moves.drop(columns="D"), [1, 0.9, 0.5])
    with pytest.raises(sr.InputError, match="spread_unrated=True"):
        sr.RatedSystem(1, "A", moves, [1, 0.9, 0.5])
    system = sr.RatedSystem(1, ["A", "B"], moves, [1, 0.9, 0.5], spread_unrated=True)
    np.testing.assert_allclose(system.pd, [0.01 / 0.9, 0.1 / 0.8])
    with pytest.raises(sr.InputError, match="not in the order of its columns"):
        sr.RatedSystem(1, "A", {"B": [0.1, 0.8, 0.1], "A": [0.9, 0.09, 0.01]}, [1, 0.9, 0.5])


@given(st.permutations(range(3)), st.permutations(range(4)))
def test_a_scale_of_ones_own_is_ordered_by_its_pds(rows, columns):
    own = dict(zip(STATES, ["prime", "fair", "weak", "failed"], strict=True))
    moves = DATA["moves"].rename(index=own, columns=own).iloc[list(rows), list(columns)]
    system = sr.RatedSystem(100, ["prime", "fair"], moves, [1, 0.97, 0.9, 0.5])
    np.testing.assert_allclose(system.expected_losses, [0.35, 0.6])


@pytest.mark.parametrize(
    "dates",
    [
        pd.to_datetime(["2001-12-31"]).tz_localize("Asia/Tokyo"),
        pd.Series(pd.to_datetime(["2001-12-31 23:00"]).tz_localize("America/New_York")),
        pd.period_range("2001Q4", periods=1, freq="Q"),
        np.array(["2001-12"], dtype="datetime64[M]"),
        np.array(["2001-12-31T10"], dtype="datetime64[ns]"),
        [date(2001, 12, 31)],
        *(
            [text]
            for text in (
                "Q4 2001",
                "4Q01",
                "2001 H2",
                "31 Dec 2001",
                "2001-12-31T00:00+09:00",
                2001,
            )
        ),
    ],
)
def test_one_parser_of_dates(dates, tmp_path):
    frame = pd.DataFrame({"date": dates, "name": "A", "ead": 1, "pd": 0.01})
    if not (isinstance(dates, np.ndarray) and dates.dtype == "datetime64[M]"):  # pandas has no such
        frame.to_parquet(tmp_path / "panel.parquet")
        for source in (frame, tmp_path / "panel.parquet"):
            assert sr.read_panel(source).dates.tolist() == [date(2001, 12, 31)]
    assert sr.Panel(dates, [[1]], [[0.01]]).dates.tolist() == [date(2001, 12, 31)]
