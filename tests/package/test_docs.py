"""Every example in the docstrings, the README and docs/ runs."""

import doctest
import inspect
import re
import runpy
import shlex
import shutil

import numpy as np
import pytest
from numpydoc.docscrape import NumpyDocString

import cases
import sysrisk
from sysrisk.cli import main
from test_interface import public

PAGES = [cases.ROOT / "README.md", *sorted((cases.ROOT / "docs").glob("*.md"))]


DOCUMENTED = {
    name: thing
    for name, thing in public().items()
    if callable(thing) and not (inspect.isclass(thing) and issubclass(thing, Exception))
}
#: What docs/api.md says of all results at once.
OF_EVERY_RESULT = re.compile(
    r"names|given|segments|grouped_by|assumptions|warnings|_.*|.*_se|.*_allocation"
)


@pytest.mark.parametrize("name", DOCUMENTED)
def test_a_public_name_has_a_full_docstring(name):
    thing = DOCUMENTED[name]
    doc, takes = NumpyDocString(inspect.getdoc(thing)), inspect.signature(thing)
    entries = [*doc["Parameters"], *doc["Attributes"]]
    described = {x.strip(" *") for each in entries if each.desc for x in each.name.split(",")}
    lacking = [x for x in takes.parameters if x not in described]
    is_result = inspect.isclass(thing) and not doc["Parameters"]
    assert [x for x in lacking if not (is_result and OF_EVERY_RESULT.fullmatch(x))] == []
    assert doc["Summary"]
    assert doc["Returns"] or doc["Yields"] or inspect.isclass(thing) or not takes.return_annotation
    assert any(line.startswith(">>>") for line in doc["Examples"])


@pytest.mark.parametrize("name", DOCUMENTED)
def test_its_example_runs_on_the_public_names(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    home = getattr(sysrisk, name.partition(".")[0]) if "." in name else sysrisk
    known = {x: getattr(module, x) for module in (home, sysrisk) for x in module.__all__}
    runner = doctest.DocTestRunner()
    for example in doctest.DocTestFinder().find(DOCUMENTED[name], globs=known | {"np": np}):
        runner.run(example)
    assert runner.tries
    assert not runner.failures


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
@pytest.mark.filterwarnings("ignore:The failure model extrapolates")  # as its page says
def test_code_blocks_and_links(page, tmp_path, monkeypatch):
    """Blocks of one page share their variables. Installing and testing are left to .ci/run."""
    shutil.copytree(cases.EXAMPLES, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    text, variables = page.read_text(encoding="utf-8"), {"__name__": "page"}
    for language, code in re.findall(r"^```(\w*)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if language == "python":
            exec(compile(code, page.name, "exec"), variables)
            continue
        assert language == "sh"
        for program, *arguments in map(shlex.split, re.split(r"\n| && ", code.strip())):
            assert program in ("pip", "pytest") or (program, main(arguments)) == ("sysrisk", 0)
    for target in re.findall(r"\]\((?!https:)([^)#]+)", text):
        assert (page.parent / target).exists()


def test_the_validation_page_has_todays_figures(capsys):
    runpy.run_path(str(cases.EXAMPLES / "validation.py"), run_name="__main__")
    rows = [row for row in capsys.readouterr().out.splitlines() if row]
    page = (cases.ROOT / "docs" / "validation.md").read_text(encoding="utf-8")
    page = re.sub(r"## Coverage of.*?(?=\n## )", "", page, flags=re.DOTALL)  # from a benchmark
    assert rows == [line for line in page.splitlines() if line.startswith("|")]
