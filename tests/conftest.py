import gc
import os
from importlib.util import find_spec

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # or its idle threads spin beside other workers

import pytest
from hypothesis import HealthCheck, settings

from sysrisk.cli import main

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

#: The test files that `--core` leaves out.
NEED_EXTRAS = {"cluster", "docs", "labels", "market", "output", "publishers", "report", "sources"}
NEED_EXTRAS |= {"amount_cases", "calibrated", "grade_cases", "id_cases", "lgd_base", "types"}
NEED_EXTRAS |= {"charts", "notebook", "page", "workbook", "workbooks"}
NEED_EXTRAS |= {"schema"}


@pytest.fixture(scope="session", autouse=True)
def _every_commands_results_meet_the_schema():
    """Whatever the format of a test's command, hold the JSON of its results to the schema."""
    if not find_spec("jsonschema"):
        yield
        return
    import schemas
    from sysrisk.cli.options import output

    def emit(results, options, unchecked=output.emit):
        unchecked(results, options)
        schemas.check(results)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(output, "emit", emit)
        yield


@pytest.fixture
def run(capsys):
    """Run a command, check its exit status, and return what it printed."""

    def run(*arguments, status=0):
        assert main([str(argument) for argument in arguments]) == status, capsys.readouterr().err
        return capsys.readouterr()

    return run


@pytest.fixture
def write(tmp_path):
    def write(text, name="banks.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


def pytest_addoption(parser):
    parser.addoption("--core", action="store_true", help="leave out the tests that need an extra")


def pytest_collection_finish():
    gc.freeze()  # or each full collection walks all modules and tests again


def pytest_ignore_collect(collection_path, config):
    subject = collection_path.name.removeprefix("test_").removesuffix(".py")
    return (
        config.getoption("--core") and collection_path.is_file() and subject in NEED_EXTRAS
    ) or None
