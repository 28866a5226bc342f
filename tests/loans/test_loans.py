"""Deals, capital, concentration, scenarios and saved systems."""

import json
import zipfile

import numpy as np
import pytest
from scipy.special import ndtr, ndtri
from scipy.stats import gamma

import cases
import oracles
import sysrisk as sr
from cases import assert_within

SHORT = {"scenarios": 16_384}
COUNTS, LOSS, PD, LOADING = [1, 300, 200], [12, 1, 3**0.5], [0.004, 0.02, 0.04], [0.6, 0.4, 0.5]


def truth(counts=COUNTS, loss=LOSS, pd=PD, loading=LOADING):
    return oracles.measures(*oracles.group_outcomes(counts, loss, pd, loading, step=0.1), 0.999)


@pytest.fixture(scope="module")
def book():
    return cases.grouped(COUNTS, LOSS, PD, LOADING)[0], truth()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "after"),
    [
        (
            {"new": sr.Deals(5, 0.01, 1, 0.7)},
            ([*COUNTS, 1], [*LOSS, 5], [*PD, 0.01], [*LOADING, 0.7]),
        ),
        ({"new": {"name": ["Bank 1"], "ead": [6]}}, (COUNTS, [18, *LOSS[1:]])),
        ({"new": sr.Deals(-9, obligor="Bank 1")}, (COUNTS, [3, *LOSS[1:]])),
        ({"remove": ["Bank 2", "Bank 3"]}, ([1, 298, 200],)),
        (
            {"new": sr.Deals(900, 0.002, 1, 0.5)},
            ([*COUNTS, 1], [*LOSS, 900], [*PD, 0.002], [*LOADING, 0.5]),
        ),
    ],
    ids=["add", "enlarge", "reduce", "remove", "add a giant"],
)
def test_increments_against_enumeration(book, change, after):
    (system, before), after = book, truth(*after)
    found = sr.incremental(system, **change)
    assert_within(found.es, after.es - before.es, found.es_se)
    assert_within(found.var, after.var - before.var, found.var_se)
    assert found.es_se < 0.03 * abs(found.es)


@pytest.mark.slow
def test_the_errors_of_an_increment_match_its_spread(book):
    deal = sr.Deals(5, 0.01, 1, 0.7)
    runs = [sr.incremental(book[0], deal, seed=seed, **SHORT) for seed in range(24)]
    for key in ("es", "var"):
        values, se = np.array([(getattr(x, key), getattr(x, f"{key}_se")) for x in runs]).T
        assert 0.5 < values.std(ddof=1) / np.sqrt(np.mean(se**2)) < 1.5


def test_a_whole_system_goes_in_as_after():
    system = sr.System([6, 5, 4], 0.01, 1, 0.5)
    larger = system.replace(ead=[9, 5, 4])
    assert (
        sr.incremental(system, after=larger).es == sr.tail_risk(larger).es - sr.tail_risk(system).es
    )
    with pytest.raises(sr.InputError, match="pass it as after="):
        sr.incremental(system, larger)


def test_marginal_es_is_the_slope_of_the_exact_es():
    arguments = {
        "factor": ["a", "a"],
        "factor_names": ["a", "b"],
        "correlation": [[1, 0.5], [0.5, 1]],
    }
    system = sr.System([9, 5.1], [0.002, 0.02], 0.5, 0.6, names=["X", "Y"], **arguments)
    deals = sr.Deals(
        [1e-4] * 3,
        [None, 0.01, 0.03],
        0.4,
        [None, 0.5, 0.7],
        obligor=["X", "", ""],
        factor=["", "a", "b"],
    )
    found = sr.price_deals(sr.marginal_risk(system), deals)
    nodes, weights = oracles.normal_grid(1)
    pd = oracles.conditional_pd(system.pd, 0.6, nodes)
    failed = np.indices([2, 2]).reshape(2, -1).T
    joint = np.where(failed, pd[:, None], 1 - pd[:, None]).prod(axis=2) * weights[:, None]
    # The tail is both banks' failure, and as much of X's alone as fills it.
    tail = np.array([0, 0, (0.001 - joint[:, 3].sum()) / joint[:, 2].sum(), 1]) / 0.001
    new = oracles.conditional_pd(np.array([0.01, 0.03]), np.array([0.5, 0.7 * 0.5]), nodes)
    assert_within(
        found.marginal_es, 0.4e-4 * np.append(1, joint @ tail @ new), found.marginal_es_se
    )
    assert (found.marginal_es_se < 0.02 * found.marginal_es).all()


@pytest.mark.parametrize(
    ("deals", "message"),
    [
        ({"ead": [1]}, "give its PD"),
        ({"ead": [-1], "pd": [0.1]}, "Only an exposure of the system"),
        ({"ead": [-7], "name": ["A"]}, "take off more"),
        ({"ead": [1], "name": ["A"], "pd": [0.5]}, "Its obligor has another pd"),
        ({"ead": [1], "name": ["A"], "factor": ["y"]}, "not that of its obligor"),
        ({"ead": [1], "pd": [0.1]}, "need a factor; choose from x, y"),
        ({"ead": [1], "pd": [0.1], "factor": ["z"]}, "have the factor 'z'"),
        ({"ead": [1, 1], "pd": [0.1, 0.2], "obligor": "N", "factor": "x"}, "pd belongs"),
        ({"ead": [1], "rating": ["A"]}, "have rating"),
    ],
)
def test_bad_deals(deals, message):
    with pytest.raises(sr.InputError, match=message):
        sr.incremental(sr.System([6, 5], 0.01, factor=["x", "y"], names=["A", "B"]), deals)


def test_capital_and_deals_from_files(write, run):
    book = write(
        "name,ead (EUR m),pd,revenue (EUR k),desk\nA,100,0.0002,2018,x\nB,10,0.0002,100,x\n"
    )
    found = json.loads(run("capital", book, "--group-by", "desk", "--format", "json").out)
    assert found["total"] == pytest.approx(110 * (0.2 - 0.0002))
    assert found["banks"][0]["raroc"] == pytest.approx((2.118 - 0.022) / found["total"])
    deals = write("name,ead (EUR bn)\nA,0.05\n", "deals.csv")
    priced = json.loads(run("capital", book, "--deals", deals, "--format", "json").out)
    done = json.loads(run("capital", book, "--add", deals, "--format", "json").out)
    assert priced["banks"][0]["marginal_es"] == pytest.approx(10) == done["es_change"]
    dollars = write("name,ead (USD m)\nA,5\n", "dollars.csv")
    assert "in USD millions" in run("capital", book, "--add", dollars, status=2).err


@pytest.mark.slow
def test_concentration_against_its_formulas(book):
    system, exact = book
    found = sr.concentration(system, maturity=2.5)
    pd, ead = system.pd, system.ead
    weight = (1 - np.exp(-50 * pd)) / (1 - np.exp(-50))
    rho, b = 0.12 * weight + 0.24 * (1 - weight), (0.11852 - 0.05478 * np.log(pd)) ** 2
    capital = (ndtr((ndtri(pd) + rho**0.5 * ndtri(0.999)) / (1 - rho) ** 0.5) - pd) / (1 - 1.5 * b)
    assert found.irb == pytest.approx(ead @ capital)
    x = gamma.ppf(0.999, 0.25, scale=4)
    delta = (x - 1) * (0.25 + 0.75 / x)
    assert delta == pytest.approx(4.8336, abs=5e-5)
    adjustment = ead**2 @ (delta * (capital + pd) - capital) / (2 * ead @ capital)
    assert found.gordy_luetkebohmert == pytest.approx(adjustment)
    granular = ead @ oracles.conditional_pd(pd, system.loading, -ndtri(0.999))
    assert found.one_factor == pytest.approx(granular - ead @ pd)
    assert_within(found.name_add_on, exact.var - granular, found.name_add_on_se)
    assert found.irb + found.sector_add_on + found.name_add_on == pytest.approx(found.simulated)


def test_gordy_and_luetkebohmert_as_procedure_3():
    system = sr.System([2] * 20 + [1] * 20, 0.01, 0.5, 0.5)
    found = sr.compare_procedures(system, measure="var", granularity="gordy-luetkebohmert")
    stressed = 0.5 * oracles.conditional_pd(0.01, 0.5, -ndtri(0.999))
    term = 0.5 * (4.8336 * stressed - (stressed - 0.005)) / (2 * 60 * (stressed - 0.005))
    np.testing.assert_allclose(
        found.procedure_3, system.ead * stressed + system.ead**2 * term, 1e-5
    )
    with pytest.raises(sr.InputError, match="measure='var'"):
        sr.compare_procedures(system, granularity="gordy-luetkebohmert")


def systems():
    shared = {"factor": ["a", "b", "a", "a"], "correlation": [[1, 0.4], [0.4, 1]]}
    shared |= {"obligor": list("XYXZ"), "segments": {"desk": list("ppqq")}}
    base = sr.System([6, 5, 4, 3], [0.01, 0.02, 0.01, 1], [0.5, 0.6, 0.7, 0.2], 0.5, **shared)
    moves, values = (
        [[0.9, 0.09, 0.01], [0.1, 0.86, 0.04]],
        sr.rating_values(base.lgd, spreads=[0.01, 0.03]),
    )
    return {
        "base": base,
        "t": base.replace(dof=5, lgd=sr.RandomLGD(base.lgd, 0.3, 0.6, 0.4)),
        "rated": sr.Stress(pd_factor=2).apply(
            sr.RatedSystem(base.ead, [0, 1, 0, 1], moves, values, **shared)
        ),
        "years": sr.MultiYearSystem(base, 3, maturity=[1, 2, 3, 3], discount_rate=0.02),
    }


@pytest.mark.slow
@pytest.mark.parametrize("kind", systems())
def test_scenarios_hold_the_body_and_the_tail(kind):
    system = systems()[kind]
    chunks = list(sr.scenarios(system, 65_536, by=["desk", "obligor"], q=0.99))
    table = {key: np.concatenate([chunk[key] for chunk in chunks]) for key in chunks[0]}
    weight, risk = table["weight"], sr.tail_risk(system, 0.99).by_group("desk")

    def assert_mean(values, expected, se=0):
        batches = 32 * np.bincount(table["batch"], weight * values)
        se = np.hypot(se, batches.std(ddof=1) / 32**0.5)
        assert_within(batches.mean(), expected, se, precision=0.15)

    np.testing.assert_allclose(
        table["loss:desk=p"] + table["loss:desk=q"], table["loss"], atol=1e-5
    )
    assert_mean(1, 1)
    assert_mean(table["loss:desk=q"], risk.expected_loss_contributions[1])
    assert_mean(table["factor:a"] * table["factor:b"], 0.4)
    assert_mean(
        np.maximum(table["loss"] - risk.var, 0) / 0.01, risk.es - risk.var, risk.es_se + risk.var_se
    )
    assert weight.max() <= 2.001 / 65_536


def test_scenarios_in_parquet(tmp_path, run):
    parquet = pytest.importorskip("pyarrow.parquet")
    sr.save_system(systems()["base"], saved := tmp_path / "book.sysrisk")
    run(
        "save",
        saved,
        "-o",
        tmp_path / "s.parquet",
        "--scenarios",
        64,
        "--group-by",
        "desk",
        "--equal-weights",
    )
    now, first = map(
        parquet.read_table, (tmp_path / "s.parquet", cases.FORMATS / "scenarios-1.parquet")
    )
    assert now.column_names == first.column_names
    assert now["weight"].to_pylist() == pytest.approx([1 / 64] * 64)
    assert json.loads(now.schema.metadata[b"sysrisk"])["format_version"] == 1


@pytest.mark.slow
@pytest.mark.parametrize("kind", systems())
def test_a_saved_system_repeats_its_run(kind, tmp_path):
    system = systems()[kind]
    sr.save_system(system, tmp_path / "book.sysrisk")
    loaded, first = (
        sr.load_system(tmp_path / "book.sysrisk"),
        sr.load_system(cases.FORMATS / f"system-1-{kind}.sysrisk"),
    )
    assert sr.tail_risk(loaded, **SHORT).to_dict() == sr.tail_risk(system, **SHORT).to_dict()
    assert (type(first), first.obligor, first.dof) == (type(system), system.obligor, system.dof)
    np.testing.assert_allclose(first.expected_losses, system.expected_losses)


def test_a_saved_system_keeps_what_its_file_said(write, run, tmp_path):
    source = write("name,ead (EUR m),pd\nA,6,0.01\nB,5,\nC,4,0.02\n")
    run("save", source, "--missing", "drop", "-o", saved := tmp_path / "book.sysrisk")
    assert run("risk", saved).out == run("risk", source, "--missing", "drop").out
    assert "lgd is 1" not in sr.load_system(saved).replace(lgd=0.5).assumptions
    assert "--lgd cannot apply to a saved system" in run("risk", saved, "--lgd", 0.4, status=2).err


@pytest.mark.parametrize(
    ("entry", "content", "message"),
    [
        ("system.json", '{"format_version": 3}', "upgrade sysrisk"),
        ("system.json", "{}", "no saved system"),
        ("pd.npy", np.full(4, 2.0), "pd is 2"),
        ("sector.npy", np.array([0, 9, 0, 0]), "do not fit"),
        ("ead.npy", np.array([{}] * 4), "no saved system"),
    ],
)
def test_a_damaged_file_is_refused(entry, content, message, tmp_path):
    with (
        zipfile.ZipFile(cases.FORMATS / "system-1-base.sysrisk") as good,
        zipfile.ZipFile(tmp_path / "bad.sysrisk", "w") as bad,
    ):
        for name in good.namelist():
            with bad.open(name, "w") as file:
                if name != entry or isinstance(content, str):
                    file.write(content.encode() if name == entry else good.read(name))
                else:
                    np.save(file, content)
    with pytest.raises(sr.InputError, match=message):
        sr.load_system(tmp_path / "bad.sysrisk")


def test_the_maturity_adjustment_is_not_credited_to_the_factors():
    book = sr.System([5] * 200, 0.01, 0.45, 0.44)
    short, long = (sr.concentration(book, maturity=years, **SHORT) for years in (1, 4))
    slope = (0.11852 - 0.05478 * np.log(0.01)) ** 2  # Basel II, paragraph 272
    assert long.maturity_adjustment == pytest.approx(short.irb * 3 * slope / (1 - 1.5 * slope))
    assert short.maturity_adjustment == 0
    assert long.findings()[-1] == short.findings()[-1]
    assert "maturity adjustment" in long.findings()[0]
