"""Starting, stopping and supervising."""

import hashlib
import os
import socket
import stat
import subprocess

import psutil
import pytest

from groundsys.runtime import postgres, valkey
from groundsys.runtime.datadir import DataDirectory
from groundsys.runtime.supervisor import Supervisor
from tests import migrated
from tests.system.harness import Peer, System, is_alive
from tests.waiting import wait_until
from tests.wire import packet


def assert_one_line(result, cause):
    assert (result.returncode, result.stdout) == (1, "")
    [line] = result.stderr.splitlines()
    assert cause in line


@pytest.mark.long
def test_the_life_of_an_installation_in_an_awkward_directory(tmp_path):
    parent = tmp_path / ("北斗 短报文, it's " + "long" * 30)
    parent.mkdir(mode=0o700)
    with System(parent / "data") as system:
        system.migrates = True
        system.log_in_as_new_admin()  # before the first start
        system.options = ["--task-workers=2"]
        system.start()
        # Forks of the supervisor, so that they share its libraries.
        assert {tuple(system.child(name).cmdline()) for name in ("web", "tasks", "tasks-2")} == {
            tuple(psutil.Process(system.process.pid).cmdline())
        }
        assert system.output.startswith(f"groundsys is ready at {system.url}/")
        assert_one_line(system.run("up", "--port", "1"), "already running")
        assert_one_line(system.run("adduser", "root", "--role", "viewer"), "already exists")
        assert system.run("passwd", "root").stdout.startswith("Password: ")
        listening = {
            connection.laddr[:2]
            for process in system.descendants()
            for connection in process.net_connections()
            if connection.status == "LISTEN"
        }
        assert listening == {("127.0.0.1", system.port)}

        with Peer(system) as peer:
            peer.deliver(packet(1, 1, 1, b"kept"))
            for name in "web", "tasks", "beat", "valkey":
                system.kill(name)
            wait_until(peer.batches)

            processes = system.descendants()
            assert system.stop() == 0
            assert not any(map(is_alive, processes))
            assert not os.path.lexists(system.directory.sockets)

            system.start()
            peer.deliver(packet(2, 1, 1, b"also"))
            processes = system.descendants()
            system.process.kill()
            system.process.wait()
            system.start()
            assert not any(map(is_alive, processes))
            assert [batch["payload"] for batch in peer.batches()] == [b"also".hex(), b"kept".hex()]
        system.stop()
        assert_one_line(system.run("demo", "--port", str(system.port)), "must not mix")
        assert {stat.S_IMODE(p.stat().st_mode) for p in (parent, parent / "data")} == {0o700}


def test_a_backup_of_the_running_system_is_restored_whole_and_held(tmp_path):
    file = tmp_path / "北斗 backup"
    with System(tmp_path / "old") as old, System(tmp_path / "new") as new:
        assert_one_line(old.run("backup", file), "no installation")
        with Peer(old.start().log_in_as_new_admin()) as peer:
            peer.deliver(packet(1, 1, 1, b"\n\\.\n\0"))
            (link_worker := old.child("link")).suspend()  # or the command would leave too soon
            try:
                command = peer.command(b"go")
                assert old.run("backup", file).returncode == 0
                batches = peer.batches()
            finally:
                link_worker.resume()
            assert_one_line(old.run("restore", file), "not empty")
            assert_one_line(old.run("backup", old.log), "is no backup")
            old.stop()

            (cut := tmp_path / "cut").write_bytes(file.read_bytes()[:-300])
            assert_one_line(new.run("restore", cut), "cut or damaged")
            half = file.read_bytes()[:-1000]
            cut.write_bytes(half + hashlib.sha256(half).digest())
            assert_one_line(new.run("restore", cut), "nothing has changed")
            assert_one_line(new.run("restore", old.log), "not a backup")
            assert new.run("restore", file).stdout.endswith("may have run since: 1\n")
            while peer.read():
                pass
            new.http, peer.system, peer.seen = old.http, new.start(), []
            assert peer.batches() == batches
            peer.deliver(packet(2, 1, 1, b"x"))
            peer.expect(lambda sent: sent.type == 4 and sent.data[0] == 2)
            assert peer.state_of(command) == "queued" and 2 not in {s.type for s in peer.seen}
            release_url = f"{new.url}/api/v1/satellites/{peer.number}/release/"
            assert new.http.post(release_url).status_code == 400
            new.api("POST", f"satellites/{peer.number}/resume-restored/", reason="nothing was sent")
            assert peer.expect(lambda sent: sent.type == 2).data == b"go"
            assert peer.command(b"after the ids that were lost") > command + 10**6
        new.sql("INSERT INTO django_migrations VALUES (999, 'fleet', '9999_later', now())")
        assert_one_line(new.run("passwd", "root"), "a later version")
    assert stat.S_IMODE(file.stat().st_mode) == 0o600


def test_a_directory_of_another_postgresql_says_what_to_do(tmp_path):
    (tmp_path / "postgres" / "data").mkdir(parents=True)
    (tmp_path / "postgres" / "data" / "PG_VERSION").write_text("9\n")
    assert_one_line(
        System(tmp_path).run("passwd", "root"), "made by PostgreSQL 9, which is not installed"
    )


def test_a_taken_port_gets_one_line(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        result = System(tmp_path / "data").run("up", "--port", str(port))
    assert_one_line(result, f"port {port}: Address already in use")


def test_services_named_by_url_are_used_instead(tmp_path_factory, tmp_path):
    outside = DataDirectory(tmp_path_factory.mktemp("outside"))
    urls = {
        "DATABASE_URL": f"postgresql://groundsys@/groundsys?host={outside.sockets}",
        "REDIS_URL": valkey.url(outside),
    }
    migrated.copy_into(outside)
    with System(tmp_path / "data", **urls) as system, outside.locked(), Supervisor(outside) as own:
        assert_one_line(system.run("up", "--port", str(system.port)), "REDIS_URL")
        valkey.start(own, outside)
        assert_one_line(system.run("up", "--port", str(system.port)), "cannot reach PostgreSQL")
        postgres.start(own, outside)
        system.start().log_in_as_new_admin()
        with Peer(system) as peer:
            peer.deliver(packet(1, 1, 1, b"x"))
            assert peer.batches()[0]["state"] == "complete"
        assert len(system.descendants()) == 5
        assert not (system.directory.path / "postgres").exists()
        system.stop()


@pytest.mark.skipif(os.geteuid() != 0, reason="only root needs a way to drop its privileges")
def test_root_can_use_either_way_on_one_database(tmp_path, monkeypatch):
    directory = DataDirectory(tmp_path)
    for way in reversed(postgres._WAYS_FROM_ROOT):
        monkeypatch.setattr(postgres, "_WAYS_FROM_ROOT", [way, *postgres._WAYS_FROM_ROOT])
        with directory.locked(), Supervisor(directory) as supervisor:
            postgres.start(supervisor, directory)
            assert postgres.is_ready(directory)


def test_a_lock_file_that_names_another_process_does_not_stop_the_start(tmp_path):
    migrated.copy_into(directory := DataDirectory(tmp_path))
    lock = tmp_path / "postgres" / "data" / "postmaster.pid"
    with directory.locked(), subprocess.Popen(["cat"], stdin=subprocess.PIPE) as stranger:
        with Supervisor(directory) as supervisor:
            postgres.start(supervisor, directory)
            _, rest = lock.read_text().split("\n", 1)
        lock.write_text(f"{stranger.pid}\n{rest}")
        with Supervisor(directory) as supervisor:
            postgres.start(supervisor, directory)
            assert postgres.is_ready(directory)
