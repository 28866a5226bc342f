"""The package and the command import only what they use."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import cases
import sysrisk as sr


def loaded_by(code):
    script = f"import sys\ntry:\n    {code}\nfinally:\n    print(*sys.modules, file=sys.stderr)"
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    return set(done.stderr.split())


@pytest.mark.parametrize(
    "code", ["import sysrisk", "from sysrisk.cli import main; main(['--help'])"]
)
def test_no_numpy_before_it_is_needed(code):
    assert "numpy" not in loaded_by(code)


@pytest.mark.slow
def test_risk_imports_no_other_part():
    file = str(cases.EXAMPLES / "global86.csv")
    loaded = loaded_by(f"from sysrisk.cli import main; assert main(['risk', {file!r}]) == 0")
    assert "sysrisk.engines.tail" in loaded
    heavy = {"scipy.stats", "scipy.optimize", "scipy.sparse", "pandas", "matplotlib"}
    heavy -= loaded_by("import scipy.special")  # older versions import more by themselves
    assert not loaded & (heavy | {"sysrisk.network", "sysrisk.policy", "sysrisk.attribution"})
    on_use = ["calibration.backtesting", "calibration.failures", "engines.threshold", "io.history"]
    on_use += ["io.formats.workbooks.xlsx", "io.formats.workbooks.ods", "sensitivity"]
    on_use += ["calibration.market", "engines.analytic.engine", "report.page"]
    on_use += ["report.delimited", "report.json_text", "report.workbook"]
    assert not loaded & {f"sysrisk.{name}" for name in on_use}


def test_the_lazy_import_reads_the_stub_as_python_does():
    stub = ast.parse(Path(sr.__file__).with_suffix(".pyi").read_text(encoding="utf-8"))
    homes = {alias.name: line.module for line in stub.body for alias in line.names}
    assert homes == sr._names.homes
    assert set(homes) == set(sr.__all__) <= set(dir(sr))


@pytest.mark.slow
def test_every_name_is_found():
    assert "sysrisk.report.plots" in loaded_by(
        "from sysrisk import *; plots.for_result, policy.history"
    )
    assert "sysrisk.model.system" in loaded_by("import sysrisk; sysrisk.model.system.System")
    with pytest.raises(AttributeError, match="no attribute 'tailrisk'"):
        _ = sr.tailrisk
