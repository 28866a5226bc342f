"""The kernels and the flags that setup.py chooses for platforms other than this one."""

import runpy

import pytest

import cases

pytest.importorskip("Cython")
pytest.importorskip("setuptools")
SETUP = runpy.run_path(str(cases.ROOT / "setup.py"))


@pytest.mark.parametrize(
    ("platform", "archflags", "count", "prefix"),
    [
        ("win-amd64", "", 3, None),
        ("linux-aarch64", "", 1, None),
        ("macosx-10.13-universal2", "", 3, "-Xarch_x86_64"),
        ("macosx-10.13-universal2", "-arch x86_64", 3, None),
        ("macosx-10.13-universal2", "-arch arm64", 1, None),
        ("macosx-11.0-arm64", "-arch arm64 -arch x86_64", 3, "-Xarch_x86_64"),
    ],
)
def test_variants(platform, archflags, count, prefix, monkeypatch):
    monkeypatch.setattr("sysconfig.get_platform", lambda: platform)
    monkeypatch.setenv("ARCHFLAGS", archflags)
    flags = SETUP["flags"]("unix", "avx2")
    assert len(SETUP["variants"]()) == count
    assert (flags[flags.index("-mavx2") - 1] == "-Xarch_x86_64") == bool(prefix)


def test_windows_falls_back_on_msvc_unless_clang_cl_is_asked_for(monkeypatch):
    monkeypatch.setattr("shutil.which", lambda *_, **__: None)
    monkeypatch.delenv("SYSRISK_COMPILER", raising=False)
    assert SETUP["clang_cl"]() is None
    monkeypatch.setenv("SYSRISK_COMPILER", "clang-cl")
    with pytest.raises(SystemExit, match="not found"):
        SETUP["clang_cl"]()
