"""Hold this tree to the promises of a release: its documented code runs, and its interface stands.

Needs the git history. The stored formats are tested in tests/, from the samples in tests/formats/.
"""

import contextlib
import io
import re
import shlex
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from sysrisk.cli import main

RELEASES = ["8f39ace", "d0dfe35"]
ROOT = Path(__file__).parent.parent
sys.path.insert(0, str(ROOT / "tests"))
from test_interface import gone_from  # noqa: E402


def run_page(page: Path) -> int:
    """Run a page's code blocks, and return their number."""
    blocks = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)
    variables = {"__name__": "page"}
    for language, code in blocks:
        if language == "python":
            exec(compile(code, page.name, "exec"), variables)
            continue
        for program, *arguments in map(shlex.split, re.split(r"\n| && ", code.strip())):
            if program == "sysrisk" and main(arguments):
                raise SystemExit(f"{page.name}: sysrisk {shlex.join(arguments)} fails.")
    return len(blocks)


for release in RELEASES:
    archive = subprocess.check_output(["git", "archive", release], cwd=ROOT)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(filter="data")
        pinned = set(Path("tests/interface.txt").read_text("utf-8").splitlines())
        if gone := gone_from(pinned):
            raise SystemExit(f"Gone since {release}: {gone}")
        with contextlib.redirect_stdout(io.StringIO()):
            count = sum(map(run_page, [Path("README.md"), *sorted(Path("docs").glob("*.md"))]))
    print(f"{release}: {count} code blocks run, and {len(pinned):,} lines of the interface hold.")
