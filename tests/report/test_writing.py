"""Every writer: whole or not at all, never over an input, and checked before the run."""

import csv
import io
import os
import signal
import subprocess
import sys
from argparse import _SubParsersAction
from importlib.util import find_spec
from pathlib import Path

import pytest

import cases
import sysrisk as sr
from sysrisk.cli import EXAMPLES, build_parser, main
from sysrisk.cli.options import output

BOOK = "name,ead,pd\nA,60,0.01\nB,40,0.02\n"
SYSTEM = sr.System([60, 40], 0.01)
RISK = sr.tail_risk(SYSTEM)
FUND = ["fund", cases.EXAMPLES / "ten_banks.csv", "--group-by", "country"]
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX's links, limits or signals")


def needs(module):
    return pytest.mark.skipif(not find_spec(module), reason=f"needs {module}")


WRITERS = [
    pytest.param(lambda *x, **y: sr.save_results(RISK, *x, **y), "out.json", id="json"),
    pytest.param(lambda *x, **y: sr.save_results(RISK, *x, **y), "out.csv", id="csv"),
    pytest.param(lambda *x, **y: sr.save_system(SYSTEM, *x, **y), "out.sysrisk", id="system"),
    pytest.param(
        lambda *x, **y: sr.save_results(sr.calibration.load_failure_model("us"), *x, **y),
        "out.json",
        id="model",
    ),
    pytest.param(
        lambda *x, **y: sr.save_scenarios(SYSTEM, *x, 1024, **y),
        "out.parquet",
        id="scenarios",
        marks=needs("pyarrow"),
    ),
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def no_run(monkeypatch):
    """Fail if a command starts, which is before it reads its input."""
    monkeypatch.setattr("sysrisk.cli.running.cluster", lambda _: pytest.fail("the run began"))


@pytest.fixture
def size_limit():
    """Yield a function that makes a call while no file may grow beyond a size."""
    resource = pytest.importorskip("resource")

    def limited(size, call):
        before = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
        try:
            return call()
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)

    return limited


def contents():
    return {str(x): x.read_bytes() for x in Path().rglob("*") if x.is_file()}


def rows(text):
    return list(csv.DictReader(io.StringIO(text, newline="")))


def command(*arguments, before="", flags=(), **options):
    """Run the command as a process of its own, after some code."""
    code = f"import os, signal, sys\n{before}\nfrom sysrisk.cli import main\nsys.exit(main())"
    line = [sys.executable, "-B", *flags, "-c", code, *map(str, arguments)]
    return subprocess.run(line, stderr=subprocess.PIPE, text=True, timeout=120, **options)


@posix
@pytest.mark.parametrize(("save", "name"), WRITERS)
def test_no_writer_replaces_an_input_under_any_name(save, name):
    Path("data").mkdir()
    (source := Path("data", name)).write_text(BOOK)
    Path(f"soft-{name}").symlink_to(source)
    Path(f"hard-{name}").hardlink_to(source)
    Path("link").symlink_to("data")
    before = contents()
    spellings = [source, source.resolve(), f"data/../data/{name}", f"link/{name}"]
    for other in (*spellings, f"soft-{name}", f"hard-{name}"):
        for path, inputs in ((other, [source]), (source, iter([other])), (source, other)):
            with pytest.raises(sr.InputError, match="is an input file"):
                save(path, inputs=inputs)
    for inputs in ([f"{source}#Sheet"], ["data"]):
        with pytest.raises(sr.InputError, match="is an input file"):
            save(source, inputs=inputs)
    assert contents() == before
    save(name, inputs=[source])
    assert contents().keys() - before.keys() == {name}


def test_a_mapping_does_not_replace_its_tape(write):
    with pytest.raises(sr.InputError, match="left as it is"):
        sr.check(tape := write(BOOK)).write_mapping(tape)
    assert tape.read_text() == BOOK


@pytest.mark.parametrize(
    ("save", "name"),
    [*WRITERS, pytest.param(sr.check({"ead": [1], "pd": [0.1]}).write_mapping, "", id="mapping")],
)
def test_a_full_disk_leaves_what_was_there(save, name, size_limit):
    if name:
        Path(name).write_text("old")
    before = contents()
    with pytest.raises(sr.InputError, match=r"Cannot write out\.\w+: File too large"):
        size_limit(100, lambda: save(name or "out.toml"))
    assert contents() == before


@needs("xlsxwriter")
@pytest.mark.parametrize("size", [100, 3_000, 20_000, 150_000])
def test_a_full_disk_under_a_workbook_leaves_no_temporary_file(size, size_limit, monkeypatch):
    """The rows fail as they are streamed, or the parts as they are put together."""
    monkeypatch.setattr("tempfile.tempdir", str(Path.cwd()))
    risk = sr.tail_risk(sr.System([1] * 400, 0.01), method="analytic") if size > 3_000 else RISK
    with pytest.raises(sr.InputError, match=r"temporary files in .*: File too large"):
        size_limit(size, lambda: sr.save_results(risk, "out.xlsx"))
    assert not list(Path().iterdir())


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_command_checks_its_output_first(name, run, no_run):
    Path("folder.json").mkdir()
    for path, message in {"no/x.json": "does not exist", "folder.json": "is a folder"}.items():
        assert message in run(name, *EXAMPLES[name].split(), "-o", path, status=2).err


@posix
@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("new/", "is a folder"),
        ("banks.csv/x.json", "does not exist"),
        ("x" * 300 + ".json", "too long"),
        ("circle.json", "symbolic links"),
        ("dangling.json", "does not exist"),
        ("hard.csv", "is an input file"),
    ],
)
def test_paths_that_cannot_work(path, message, run, write, no_run):
    Path("hard.csv").hardlink_to(write(BOOK))
    Path("circle.json").symlink_to("circle.json")
    Path("dangling.json").symlink_to("no/x.json")
    assert message in run("risk", "banks.csv", "-o", path, status=2).err


def test_what_may_not_be_written_is_refused_first(run, write, no_run, monkeypatch):
    def denied(*_, **__):  # since the owner of everything may be running the tests
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(Path, "touch", denied)
    assert "Permission denied" in run("risk", write(BOOK), "-o", "x.json", status=2).err
    monkeypatch.setattr(os, "access", lambda *_: False)
    assert "read-only" in run("risk", "banks.csv", "-o", write("old", "x.json"), status=2).err


@pytest.mark.parametrize(("path", "module"), [("x.xlsx", "xlsxwriter"), ("x.html", "matplotlib")])
def test_a_missing_extra_is_named_first(path, module, run, no_run, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    assert f"pip install {module}" in run("risk", "banks.csv", "-o", path, status=2).err


def test_scenarios_need_their_extra_before_the_input_is_read(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert "pip install pyarrow" in run("save", "none.csv", "-o", "x.parquet", status=2).err


def test_a_suffix_of_another_format_gets_a_warning(run, write):
    assert "x.pdf gets the format table" in run("risk", write(BOOK), "-o", "x.pdf").err
    assert not run("risk", "banks.csv", "-o", "x.txt").err


def test_every_flag_that_names_a_file_is_known_as_an_input():
    (commands,) = (x for x in build_parser()._actions if isinstance(x, _SubParsersAction))
    actions = (action for parser in commands.choices.values() for action in parser._actions)
    files = {action.dest for action in actions if action.metavar in ("FILE", "FOLDER")}
    files.remove("inputs")  # where `rerun` searches; it protects the files that it finds
    assert files - set(output.INPUT_FILES) == {"output", "write_mapping"}


def test_several_tables_go_to_several_files(run):
    said = run(*FUND, "-o", "x.csv").err
    assert "wrote x.csv: " in said
    assert "wrote x-table-2.csv: " in said
    files = {name: text.decode() for name, text in contents().items()}
    assert files.keys() == {"x.csv", "x-table-2.csv"}
    banks, countries = rows(files["x.csv"]), rows(files["x-table-2.csv"])
    assert len(banks) == 10
    assert {row["name"] for row in countries} == {row["country"] for row in banks}

    streamed = rows(run(*FUND, "--format", "csv").out)
    expected = [{"table": "1"} | x for x in banks] + [{"table": "2"} | x for x in countries]
    assert [{key: x for key, x in row.items() if x} for row in streamed] == expected


def test_results_with_the_same_columns_share_a_file():
    sr.save_results([RISK, sr.shapley(SYSTEM), sr.tail_risk(SYSTEM, 0.99)], "x.csv")
    assert contents().keys() == {"x.csv", "x-table-2.csv"}
    assert [row["q"] for row in rows(Path("x.csv").read_text())] == ["0.999"] * 2 + ["0.99"] * 2


def test_no_further_table_replaces_an_input(run, write, no_run):
    source = write(BOOK, "x-table-2.csv")
    assert "x-table-2.csv is an input" in run("fund", source, "-o", "x.csv", status=2).err
    with pytest.raises(sr.InputError, match=r"x-table-2\.csv is an input"):
        sr.save_results([RISK, sr.shapley(SYSTEM)], "x.csv", inputs=[source])
    assert contents().keys() == {source.name}


@pytest.mark.parametrize("step", ["fsync", "replace"])
@pytest.mark.parametrize("error", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_several_files_are_written_all_or_none(step, error, monkeypatch):
    owner, calls = os if step == "fsync" else Path, []
    real = getattr(owner, step)

    def third_fails(*arguments):
        calls.append(arguments)
        if len(calls) == 3:
            raise error
        return real(*arguments)

    Path("x.csv").write_text("old")
    Path("x-table-3.csv").write_text("older")
    results = [RISK, sr.shapley(SYSTEM), sr.economic_capital(RISK)]
    monkeypatch.setattr(owner, step, third_fails)
    with pytest.raises(sr.InputError if isinstance(error, OSError) else KeyboardInterrupt):
        sr.save_results(results, "x.csv")
    assert contents() == {"x.csv": b"old", "x-table-3.csv": b"older"}


def test_no_line_break_in_a_name_splits_a_row():
    names = ["A\r=1+1", "B\n=2", "C\r\n", "\rD"]
    sr.save_results(sr.tail_risk(sr.System(5, 0.01, names=names)), "x.csv")
    text = Path("x.csv").read_bytes().decode()
    assert [row["name"] for row in rows(text)] == [*names[:3], "'\rD"]
    assert text.count("\r") == 3  # the rows still end in a line feed alone


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
@pytest.mark.parametrize("more", [[], ["--format", "json"], ["--help"]])
def test_a_full_standard_output_is_an_error(more, write, capsys, monkeypatch):
    with Path("/dev/full").open("w") as full, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", full)
        assert main(["risk", str(write(BOOK)), *more]) == 2
    assert "error: Cannot write to standard output: No space" in capsys.readouterr().err


def test_a_closed_standard_output_is_refused_first(capsys, no_run, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", None)
        assert main(["risk", "banks.csv"]) == 2
    assert "it is closed" in capsys.readouterr().err


@posix
def test_a_reader_that_has_seen_enough_is_no_error(write, monkeypatch):
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "w") as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        assert main(["risk", str(write(BOOK))]) == 0


@posix
@pytest.mark.slow
@pytest.mark.parametrize("flags", [[], ["-u"]])
def test_a_cut_standard_output_is_an_error(flags, write):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    with Path("out.json").open("w") as file:
        done = command("risk", write(BOOK), "--format=json", before=limit, flags=flags, stdout=file)
    message = "sysrisk: error: Cannot write to standard output: File too large. It is incomplete.\n"
    assert (done.returncode, done.stderr) == (2, message)


@posix
@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "moment"),
    [("x.json", "fsync"), pytest.param("x.xlsx", "utime", marks=needs("xlsxwriter"))],
)
def test_sigterm_leaves_no_temporary_file(name, moment, write):
    """The signal comes while the draft is there, or while a workbook's parts are."""
    write("old", name), write(BOOK)
    before = contents()
    stop = f"os.{moment} = lambda *_: signal.raise_signal(signal.SIGTERM)"
    environment = os.environ | {"TMPDIR": str(Path.cwd())}
    done = command("risk", "banks.csv", "-o", name, before=stop, env=environment)
    assert (done.returncode, done.stderr) == (-signal.SIGTERM, "")
    assert contents() == before
    assert len(list(Path().iterdir())) == 2


def test_a_host_keeps_its_signal_handlers(run, write, monkeypatch):
    monkeypatch.setattr(signal, "signal", lambda *_: pytest.fail("a handler was set"))
    run("risk", write(BOOK), "-o", "x.json")
