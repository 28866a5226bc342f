from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

NEED_EXTRAS = {f"test_{name}.py" for name in ("cluster", "docs", "output", "sources")}


def pytest_addoption(parser):
    parser.addoption("--core", action="store_true", help="leave out the tests that need an extra")


def pytest_ignore_collect(collection_path, config):
    return (config.getoption("--core") and collection_path.name in NEED_EXTRAS) or None
