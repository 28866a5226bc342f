"""The quirks of the FDIC's, the FFIEC's and the EBA's files, and tables split into folders."""

import json
import shutil

import pytest

import sysrisk as sr

BANKS = {"CERT": [101, 102, 103], "NAMEFULL": ["Alder", "Birch", "Cedar"], "REPDTE": [20221231] * 3}
BANKS["ASSET"] = [900_000, 500_000, 300_000]
CAPITAL = {"RBC": [80_000, 45_000, 28_000], "RWAJT": [600_000, 350_000, 200_000]}
DEPOSITS = BANKS | CAPITAL | {"DEP": [700_000, 400_000, 250_000]}
LOANS = {"name": ["Alder", "Birch", "Cedar"], "ead": [100, 200, 300], "pd": [0.01, 0.02, 0.01]}


def as_csv(columns):
    rows = [columns, *zip(*columns.values(), strict=True)]
    return "\n".join(",".join(map(str, row)) for row in rows)


@pytest.fixture
def fund(run):
    def fund(path, *flags):
        shown = run("fund", path, "--lgd", 0.2, "--format", "json", *flags)
        result = json.loads(shown.out)
        return [bank["covered_deposits"] for bank in result["banks"]], result, shown.err

    return fund


@pytest.mark.slow
@pytest.mark.parametrize(
    "insured",
    [{"ESTINS": [60, 0, 80]}, {"estins": ["60%", "0%", "80%"]}, {"DEPINS": [420_000, 0, 200_000]}],
)
def test_an_unreported_share_is_imputed_with_a_warning(fund, write, run, insured):
    path = write(as_csv(DEPOSITS | insured))
    covered, result, warned = fund(path)
    assert covered == pytest.approx([420_000, 0.7 * 400_000, 200_000])
    assert "Birch" in warned
    assert [bank["name"] for bank in result["input"]["imputed"]] == ["Birch"]
    assert "ESTINS" not in fund(path, "--exclude", "Birch")[2]
    assert "ESTINS" not in run("risk", path, "--format", "json").err
    system = sr.read_system(path, lgd=0.2)
    with pytest.warns(sr.DataWarning, match="Birch"):
        assert system.column("covered_deposits")[1] == pytest.approx(280_000)


@pytest.mark.parametrize("status", [{"BKCLASS": ["N", "NC", "SM"]}, {"INSFDIC": [1, 0, 1]}])
def test_an_uninsured_institution_has_no_covered_deposits(fund, write, status):
    covered, _, warned = fund(write(as_csv(DEPOSITS | {"ESTINS": [60, 0, 80]} | status)))
    assert (covered[1], "imputed" in warned) == (0, False)


def test_without_any_share_the_refusal_offers_deposits(fund, write, run):
    path = write(as_csv(DEPOSITS | {"ESTINS": [0, 0, 0]}))
    assert "--column covered_deposits=DEP " in run("fund", path, status=2).err
    assert fund(path, "--column", "covered_deposits=DEP")[0] == DEPOSITS["DEP"]


@pytest.mark.parametrize(
    ("more", "total"),
    [
        ({"DEPDOM": [400_000, 400_000, 250_000]}, 720_000),
        ({"DEPFOR": [300_000, 0, 0]}, 720_000),
        ({}, 900_000),
    ],
)
def test_the_insured_share_is_of_domestic_deposits(fund, write, more, total):
    covered, result, _ = fund(write(as_csv(DEPOSITS | {"ESTINS": [60, 70, 80]} | more)))
    assert sum(covered) == pytest.approx(total)
    assert any("DEPDOM" in note for note in result["assumptions"]) == (not more)


def test_total_capital_of_zero_is_not_reported():
    figures = {"RBC": [80_000, 0, 28_000], "RBCT1J": [74_000, 50_000, 26_000]}
    figures |= {"RWAJT": [640_000, 0, 200_000], "RBCRWAJ": [12.5, 0, 14]}
    system = sr.read_system(BANKS | figures, impute_rwa=True)
    assert system.columns["capital"].tolist() == [80_000, 50_000, 28_000]
    assert system.ead @ system.pd == pytest.approx(213.30, abs=0.005)


@pytest.mark.parametrize("tier1", ["RBCT1J", "RBCT1"])
def test_a_ratio_goes_with_its_own_capital(tier1):
    figures = {tier1: [60_000, 42_000, 22_000], "RBCRWAJ": [12.5, 15, 14], "RBC1RWAJ": [10, 12, 11]}
    system = sr.read_system(BANKS | figures)
    assert system.columns["rwa"].tolist() == [600_000, 350_000, 200_000]
    assert system.ead @ system.pd == pytest.approx(563.90, abs=0.005)


@pytest.mark.parametrize("capital", ["EQ", "EQTOT", "RBCT1J"])
def test_a_ratio_of_other_capital_is_warned_of(capital):
    export = BANKS | {capital: [99_000, 52_000, 27_000], "RBCRWAJ": [12.5, 15, 14]}
    with pytest.warns(sr.DataWarning, match="do not match.*Alder.*RWAJT"):
        sr.read_system(export)
    assert sr.read_system(export | {"RWAJT": CAPITAL["RWAJT"]}).columns["rwa"][0] == 600_000


def test_covered_deposits_of_call_reports(fund, run, write, tmp_path):
    def schedule(name, columns):
        text = as_csv({"IDRSSD": [1, 2]} | columns).replace(",", "\t")
        write(text, f"FFIEC CDR Call Schedule {name} 12312022.txt")

    schedule("RC", {"RCON2170": [9000, 5000], "RCON2200": [7000, 4000]})
    schedule("RCRI", {"RCOA3792": [800, 450], "RCOAA223": [6000, 3500]})
    refusal = run("fund", tmp_path, status=2).err
    assert "RC-O" in refusal
    assert "--column covered_deposits=domestic_deposits" in refusal
    assert fund(tmp_path, "--column", "covered_deposits=domestic_deposits")[0] == [7000, 4000]
    accounts = {"RCONF049": [1, 2000], "RCONF052": [1, 3], "RCONF045": [1, 100], "RCONF048": [1, 1]}
    schedule("RCO", {"RCON5597": [3000, ""]} | accounts)
    assert fund(tmp_path)[0] == [4000, 2100 + 4 * 250]


def eba(*reports):
    """Each report is a bank, a period, a scenario, and amounts by item."""
    rows = [
        f"{name.upper():0<20},{name},{period},{item},{scenario},{amount}"
        for name, period, scenario, amounts in reports
        for item, amount in amounts.items()
    ]
    return "\n".join(["LEI_Code,Bank_name,Period,Item,Scenario,Amount", *rows])


def transparency(year, period, alder, birch):
    items = [f"{year}20101", f"{year}20138", f"{year}21010", f"{year}20903"]
    return [
        (name, period, "", dict(zip(items, amounts, strict=True)))
        for name, amounts in (("Alder", alder), ("Birch", birch))
    ]


EARLIER, LATER = (
    ([80, 500, 1400, ""], [45, 300, 900, ""]),
    ([90, 520, 1500, ""], [50, 310, 950, ""]),
)


def test_several_exercises_in_a_file(write):
    path = write(eba(*transparency(23, 202306, *EARLIER), *transparency(24, 202406, *LATER)))
    with pytest.raises(sr.InputError, match=r"2023-06-30.*2024-06-30.*--date"):
        sr.read_system(path)
    assert sr.tail_risk(sr.read_system(path, date="last")).es == pytest.approx(212.84, abs=0.01)
    assert sr.read_system(path, date="2023-06").ead.tolist() == [1320, 855]


def test_a_later_exercise_revises_an_earlier_one(write):
    path = write(eba(*transparency(24, 202306, *LATER), *transparency(23, 202306, *EARLIER)))
    assert sr.read_system(path).ead.tolist() == [1410, 900]


def test_an_unknown_exercise_is_not_dropped_in_silence(write):
    path = write(eba(*transparency(24, 202406, *EARLIER), *transparency(31, 203106, *LATER)))
    with pytest.warns(sr.DataWarning, match="3120101.*--item"):
        sr.read_system(path, date="last")
    items = {"capital": 3120101, "rwa": 3120138, "total_assets": 3121010}
    assert sr.read_system(path, date="last", items=items).ead.tolist() == [1410, 900]


@pytest.mark.parametrize("restated", [11, "11.0", "Restated"])
def test_restated_rows(write, restated):
    def report(name, scenario, *amounts):
        return name, 201512, scenario, dict(zip((1690801, 1690845, 1690856), amounts, strict=True))

    actual = report("Alder", 1, 80, 500, 1400), report("Cedar", 1, 30, 200, 600)
    again = report("Alder", restated, 70, 510, 1390), report("Birch", restated, 45, 300, 900)
    path = write(eba(*actual, *again))
    with pytest.warns(sr.DataWarning, match="Birch.*scenario 11.*--scenario restated"):
        assert sr.read_system(path).names == ("Alder", "Cedar")
    system = sr.read_system(path, scenario="restated")
    capital = dict(zip(system.names, system.columns["capital"], strict=True))
    assert capital == {"Alder": 70, "Birch": 45, "Cedar": 30}


@pytest.mark.parametrize("nothing", ["", 0])
def test_leverage_exposure_stands_in_for_one_bank(write, nothing):
    path = write(eba(*transparency(24, 202406, [90, 520, 1500, 1600], [50, 310, nothing, 950])))
    system = sr.read_system(path)
    assert sr.tail_risk(system).es == pytest.approx(212.84, abs=0.01)
    assert any("leverage exposure" in x and x.endswith(": Birch") for x in system.assumptions)


@pytest.mark.parametrize("zipped", [False, True])
def test_a_partitioned_folder_keeps_its_partition_columns(tmp_path, zipped):
    pandas, folder = pytest.importorskip("pandas"), tmp_path / "loans"
    pytest.importorskip("pyarrow")
    frame = pandas.DataFrame(LOANS | {"country": ["DE", "FR", "DE"], "desk": ["a/b", "c d", "e"]})
    frame.to_parquet(folder, partition_cols=["country", "desk"], index=False)
    frame[list(LOANS)][:0].to_parquet(folder / "part-00009.parquet", index=False)
    for marker in ("_SUCCESS", "_common_metadata", "_committed_17", "part-0.parquet.crc"):
        (folder / marker).touch()
    source = shutil.make_archive(folder, "zip", folder) if zipped else folder
    system = sr.read_system(source, segments=["country", "desk"])
    rows = zip(system.names, system.segments["country"], system.segments["desk"], strict=True)
    assert sorted(rows) == [("Alder", "DE", "a/b"), ("Birch", "FR", "c d"), ("Cedar", "DE", "e")]


def test_a_single_partition_of_text(tmp_path, write):
    (tmp_path / "date=2024-12-31").mkdir()
    write(as_csv(LOANS), "date=2024-12-31/part-0.csv")
    assert str(sr.read_system(tmp_path).date) == "2024-12-31"


@pytest.mark.slow
def test_a_dask_frame_is_read():
    frame = pytest.importorskip("dask.dataframe").from_dict(LOANS, npartitions=2)
    assert sr.read_system(frame).ead.tolist() == LOANS["ead"]


def test_codes_that_a_spreadsheet_has_touched(write):
    text = eba(*transparency(24, 202406, *LATER))
    assert sr.read_system(write(text.replace("2420101", '"2,420,101"'))).ead.tolist() == [1410, 900]
    with pytest.raises(sr.InputError, match="column 'Period'"):
        sr.read_system(write(text.replace("202406", "n/a", 1)))
