"""Every example in the docstrings, the README and docs/ runs."""

import doctest
import pkgutil
import re
import shlex
import shutil
from importlib import import_module

import pytest

import cases
import sysrisk
from sysrisk.cli import main

PAGES = [cases.ROOT / "README.md", *sorted((cases.ROOT / "docs").glob("*.md"))]


def test_docstrings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = [module.name for module in pkgutil.walk_packages(sysrisk.__path__, "sysrisk.")]
    results = [doctest.testmod(import_module(name)) for name in names if "._kernels" not in name]
    assert sum(result.attempted for result in results) > 0
    assert sum(result.failed for result in results) == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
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
