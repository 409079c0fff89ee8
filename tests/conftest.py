import gc
import os
from pathlib import Path

import pytest
from django.conf import settings
from xdist.scheduler import LoadFileScheduling

from groundsys.runtime import postgres, valkey
from groundsys.runtime.datadir import DataDirectory
from groundsys.runtime.supervisor import Supervisor
from tests import migrated
from tests.system.sharing import STORIES, get_group, get_position


@pytest.fixture(scope="session")
def services():
    """Real PostgreSQL and Valkey, for the tests that run Django in this process."""
    migrated.copy_into(directory := DataDirectory.locate())
    with directory.locked(), Supervisor(directory) as supervisor:
        valkey.start(supervisor, directory)
        postgres.start(supervisor, directory)
        yield directory


@pytest.fixture(scope="session")
def django_db_modify_db_settings(services):
    """pytest-django waits for this before it makes the test database."""
    settings.DATABASES["default"].setdefault("TEST", {})["TEMPLATE"] = postgres.NAME


def pytest_itemcollected(item):
    if item.nodeid.startswith("tests/system/") and item.nodeid not in STORIES:
        item.add_marker("system")


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    """The long files first, so that no worker is left alone with one at the end."""
    system = [item for item in items if item.nodeid.startswith("tests/system/")]
    others = [item for item in items if not item.nodeid.startswith("tests/system/")]
    system.sort(key=lambda item: get_position(item.nodeid))
    others.sort(key=lambda item: item.path.stem not in ("test_routes", "test_whole_ground"))
    items[:] = system + others


def pytest_collection_finish():
    """Exclude the imported modules from garbage collection, which would scan them repeatedly."""
    gc.freeze()
    gc.set_threshold(50_000)


class ByGroup(LoadFileScheduling):
    """As `--dist loadfile`, but files that share an installation go to the same worker."""

    def _split_scope(self, nodeid):
        return get_group(nodeid)

    def _reschedule(self, node):
        """xdist assigns a group while two tests are pending, and each of those can take minutes."""
        if not self.workqueue or self._pending_of(self.assigned_work.get(node, {})) < 2:
            super()._reschedule(node)


def pytest_xdist_make_scheduler(config, log):
    return ByGroup(config, log) if config.getvalue("dist") == "loadfile" else None


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if (
        report.skipped
        and os.environ.get("CI")
        and "GROUNDSYS_TEST_DATA" not in str(report.longrepr)
    ):
        report.outcome = "failed"
        report.longrepr = f"CI allows no skip: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def outside():
    """The folder of other projects' test data, which is not part of this one."""
    if not (path := os.environ.get("GROUNDSYS_TEST_DATA")):
        pytest.skip("GROUNDSYS_TEST_DATA names no folder of outside test data")
    return Path(path)
