"""The cores that a container allows, from invented cgroup files."""

import pytest

from sysrisk.estimation import cores

V1 = {"cpu.cfs_quota_us": "250000\n", "cpu.cfs_period_us": "100000\n"}


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/", {"cpu.max": "max 100000"}, 8),
        ("0::/a/b", {"a/cpu.max": "300000 100000", "a/b/cpu.max": "max 100000"}, 3),
        ("0::/a/b", {"a/cpu.max": "300000 100000", "a/b/cpu.max": "5000 100000"}, 1),
        ("0::/a", {"other/cpu.max": "100000 100000"}, 8),
        ("3:cpu,cpuacct:/job", {f"cpu,cpuacct/job/{x}": text for x, text in V1.items()}, 3),
        ("3:cpu,cpuacct:/docker/1f", {f"cpu/{x}": text for x, text in V1.items()}, 3),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 8),
        ("nonsense", {"cpu.max": "900000 100000"}, 8),
    ],
)
def test_quotas(groups, files, expected, tmp_path, monkeypatch):
    paths = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (paths | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(cores, "ROOT", tmp_path)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(8), raising=False)
    assert cores.usable_cores() == expected
