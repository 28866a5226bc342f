"""`sysrisk rerun`: its verdicts, the inputs that it finds, and what it never does."""

import json
import shutil
from pathlib import Path

import pytest

import cases
import sysrisk as sr
from sysrisk._results.digest import sealed
from sysrisk.cli import build_parser
from sysrisk.cli.options.output import INPUT_FILES
from sysrisk.cli.recorded import NEVER_REPEATED, REPEATABLE

SAMPLED = "risk banks.csv --method importance --scenarios 4096"
OTHER_BUILD = {"sysrisk": "0.0.1, baseline kernels"}


@pytest.fixture(autouse=True)
def _in_a_folder_with_banks(tmp_path, monkeypatch):
    shutil.copy(cases.EXAMPLES / "ten_banks.csv", tmp_path / "banks.csv")
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def store(run):
    def store(command="risk banks.csv", edit=lambda _: None, **record):
        """Store a run, and seal it again after an edit, as if it had come out so."""
        document = json.loads(run(*command.split(), "--format", "json").out)
        document["provenance"] |= record
        edit(document)
        Path("r.json").write_text(json.dumps(sealed(document)))

    return store


@pytest.fixture
def rerun(run):
    def rerun(*flags, file="r.json", status=0):
        found = json.loads(run("rerun", file, *flags, "--format", "json", status=status).out)
        return found | {row["item"]: (row["verdict"], row["detail"]) for row in found["rows"]}

    return rerun


def files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "command",
    [
        f"{SAMPLED} -q 0.99 -q 0.999 --threads 2",
        "contagion banks.csv --crises 500 --exposures sparse --correlation 0.4",
        "check banks.csv",
    ],
)
def test_a_run_repeats_exactly(command, store, rerun):
    store(command)
    found = rerun("--threads", 1)
    assert (found["verdict"], found["banks.csv"][0]) == ("agree exactly", "unchanged")
    assert found["identical"] > 50


def test_the_same_build_allows_no_gap(store, rerun):
    def edit(document):
        document["banks"][2]["es_contribution"] *= 1 + 1e-15

    store(SAMPLED, edit)
    found = rerun(status=1)
    assert (found["differing"], found["es_contribution"][1][:10]) == (1, "Cedar: was")


@pytest.mark.parametrize(("errors", "status"), [(3, 0), (9, 1)])
def test_another_build_is_held_to_the_errors(errors, status, store, rerun):
    store(SAMPLED, lambda x: x.update(es=x["es"] + errors * x["es_se"]), **OTHER_BUILD)
    found = rerun(status=status)
    assert found["verdict"] == ("agree within their errors", "differ")[status]
    assert not status or f"{errors / 2**0.5:.1f} errors apart" in found["es"][1]


def test_without_an_error_only_what_is_simulated_may_move(store, rerun):
    def edit(document):
        document["herfindahl"] *= 1.001
        document["effective_contributors"] *= 1.001
        document["effective_banks"] *= 1 + 1e-9
        document["dropped_since"] = 1.0

    store(SAMPLED, edit, **OTHER_BUILD)
    found = rerun(status=1)
    assert (found["close"], found["unjudged"], found["differing"]) == (1, 1, 2)
    assert found["herfindahl"][0] == found["dropped_since"][0] == "differs"
    assert "effective_contributors" in found["remarks"][1]


def test_a_simulated_list_may_be_of_another_length(store, rerun):
    store("contagion banks.csv --crises 500", lambda x: x["rounds"].append(0.002), **OTHER_BUILD)
    assert rerun()["unjudged"] == 1


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
def test_a_released_versions_result_agrees(release, rerun):
    found = rerun("--inputs", cases.EXAMPLES, file=cases.FORMATS / f"results-1-{release}.json")
    assert (found["verdict"], found["close"] > 30) == ("agree within their errors", True)
    assert found["examples/global86_factors.csv"][0] == "unchanged"


def test_a_default_is_that_of_the_record(store, rerun):
    store(f"{SAMPLED} --seed 5", Command=f"sysrisk {SAMPLED}")
    assert rerun()["verdict"] == "agree exactly"


def test_a_changed_file_is_named(store, rerun):
    store()
    banks, stored = Path("banks.csv"), Path("r.json")
    text = banks.read_text()
    banks.write_text(text + "\n")
    assert rerun(status=3)["changed_files"] == ["banks.csv"]
    banks.write_text(text.replace("0.0006", "0.0007"))
    assert rerun(status=1)["es"][0] == "differs"
    banks.write_text(text)
    stored.write_text(stored.read_text().replace('"Tail risk', '"Sound risk'))
    assert rerun(status=3)["changed_files"] == ["r.json"]


def test_moved_inputs(store, rerun, run):
    store()
    Path("old").mkdir()
    Path("banks.csv").rename("old/banks.csv")
    assert "--inputs FOLDER" in run("rerun", "r.json", status=2).err
    Path("banks.csv").write_text("name,ead,pd\nA,1,0.1\n")  # a namesake loses to the right hash
    assert rerun("--inputs", "old")["banks.csv"] == ("unchanged", f"now {Path('old/banks.csv')}")
    shutil.copy("r.json", "old")
    assert rerun(file="old/r.json")["verdict"] == "agree exactly"
    Path("old/banks.csv").rename("2024.csv")
    assert rerun("--moved", "banks.csv=2024.csv")["verdict"] == "agree exactly"
    assert "inputs are banks.csv" in run("rerun", "r.json", "--moved", "b=c", status=2).err


def test_a_folder_is_changed_by_a_further_file(store, rerun):
    Path("parts").mkdir()
    Path("banks.csv").rename("parts/part-0.csv")
    store("risk parts")
    Path("parts").rename("kept")
    assert rerun("--moved", "parts=kept")["parts"][0] == "unchanged"
    Path("kept/_SUCCESS").touch()
    assert rerun("--moved", "parts=kept", status=3)["parts"][0] == "changed"


def test_a_pipe_is_not_read_again(store, run):
    store(Command="sysrisk risk /dev/stdin")
    assert "a pipe or a device" in run("rerun", "r.json", status=2).err


@pytest.mark.parametrize(
    ("command", "flags"),
    [
        ("risk", "-o kept.txt"),
        ("risk", "-onew.csv --format csv"),
        ("risk", "--outp=new.xlsx --title T"),
        ("risk", "--sched nowhere"),
        ("check", "--write-mapping new.toml -o new.json"),
        ("check", "--wr kept.txt"),
    ],
)
def test_nothing_recorded_writes_or_connects(command, flags, store, rerun, monkeypatch):
    store(
        f"{command} banks.csv",
        Command=f"sysrisk {command} banks.csv {flags}",
        Options="output=new.txt, write_mapping=new.toml, scheduler=nowhere, run=1",
    )
    monkeypatch.setattr("sysrisk.cli.cluster.require", lambda *_, **__: pytest.fail("connects"))
    Path("kept.txt").write_text("kept")
    before = files()
    assert rerun()["verdict"] == "agree exactly"
    assert files() == before


def test_its_own_output_spares_the_result_and_the_inputs(store, run):
    store()
    for path in ("r.json", "banks.csv"):
        assert "is an input file" in run("rerun", "r.json", "-o", path, status=2).err
    run("rerun", "r.json", "-o", "verdict.json")
    assert sr.load_results("verdict.json").verdict == "agree exactly"


@pytest.mark.parametrize("name", sorted(REPEATABLE))
def test_every_flag_with_a_path_or_an_address_is_known_to_read_or_is_dropped(name):
    parser = build_parser([name])._subparsers._group_actions[0].choices[name]
    words = ("FILE", "FOLDER", "PATH", "ADDRESS")
    named = {x.dest for x in parser._actions if any(word in str(x.metavar) for word in words)}
    assert named <= {*INPUT_FILES, "wide", *NEVER_REPEATED}


@pytest.mark.parametrize(
    "command",
    [
        "sysrisk save banks.csv -o new.sysrisk",
        "sysrisk rerun r.json",
        "other risk banks.csv",
        "sysrisk risk banks.csv --help",
        "sysrisk --version",
        "sysrisk risk banks.csv --later-flag",
        "sysrisk risk banks.csv > new.txt",
        "sysrisk risk 'banks.csv",
        "",
    ],
)
def test_only_our_analyses_run(command, store, run):
    store(Command=command)
    before, output = files(), run("rerun", "r.json", status=2)
    assert "is no analysis of this sysrisk" in output.err
    assert (output.out, files()) == ("", before)


def test_a_result_from_python_is_refused(run):
    sr.save_results(sr.tail_risk(sr.read_system("banks.csv")), "r.json", inputs=["banks.csv"])
    assert "records no command" in run("rerun", "r.json", status=2).err
