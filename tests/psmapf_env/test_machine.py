import pytest

from psmapf_env import machine

MB = 10**6


@pytest.mark.parametrize(
    ("membership", "root", "files"),
    [
        ("0::/job/step", "", machine._VERSION_2),
        ("4:memory:/job/step", "memory", machine._VERSION_1),
    ],
)
@pytest.mark.parametrize("limited", ["", "job", "job/step"], ids=["container", "job", "step"])
def test_the_limit_of_any_enclosing_control_group_holds(
    tmp_path, monkeypatch, membership, root, files, limited
):
    limit, usage, _ = files
    prefix = "total_" if root else ""
    cache = f"anon 1\n{prefix}inactive_file {5 * MB}\n{prefix}active_file {7 * MB}\n"
    for group in ("", "job", "job/step"):
        (folder := tmp_path / root / group).mkdir(exist_ok=True)
        (folder / limit).write_text(f"{50 * MB}\n" if group == limited else "max\n")
        (folder / usage).write_text(f"{30 * MB}\n")
        (folder / "memory.stat").write_text(cache)
    (tmp_path / "own").write_text(f"9:name=systemd:/\n{membership}\n")
    monkeypatch.setattr(machine, "_MEMBERSHIPS", tmp_path / "own")
    monkeypatch.setattr(machine, "_GROUPS", tmp_path)
    assert machine.available_memory() == 32 * MB


def test_without_control_groups_the_machine_is_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(machine, "_MEMBERSHIPS", tmp_path / "missing")
    assert machine.available_memory() > 100 * MB


def test_the_cores_follow_a_quota(monkeypatch):
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")  # which joblib reads beside the control group's
    assert machine.cores.__wrapped__() == 1
