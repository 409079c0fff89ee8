import pytest

from groundsys.cli.bench import ON_A_SYSTEM, PURE
from tests.system.harness import System


def test_the_parts_that_need_no_installation(tmp_path):
    sizes = "--batches=20", "--trials=20", "--frames=3"
    result = System(tmp_path / "data").run("bench", *sizes, *(f"--only={part}" for part in PURE))
    assert {line.split()[0] for line in result.stdout.splitlines()[1:]} == set(PURE), result.stderr


@pytest.mark.long
def test_every_part_runs_and_leaves_nothing_behind(tmp_path):
    sizes = {"satellites": 3, "seconds": 1, "rate": 50, "packet-rate": 50, "batches": 20}
    sizes |= {
        "days": 2,
        "trials": 20,
        "planned": 3,
        "frames": 3,
        "messages": 2000,
        "requests": 1,
        "race-packets": 30,
        "import-packets": 100,
        "stored-packets": 3000,
        "runs": 1,
        "soak-seconds": 1,
    }
    options = [f"--{name}={size}" for name, size in sizes.items()]
    parts = [*PURE, *ON_A_SYSTEM]
    result = System(tmp_path / "data").run("bench", *options, *(f"--only={part}" for part in parts))
    assert result.returncode == 0, result.stderr
    assert {line.split()[0] for line in result.stdout.splitlines()[1:]} == set(parts)
    assert "20 of 20 batches whole" in result.stdout and "2,880 samples" in result.stdout
    assert list((tmp_path / "data").iterdir()) == []
