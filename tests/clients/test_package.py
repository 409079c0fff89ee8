"""The client is a package of its own, and agrees with the server about states."""

import subprocess
import sys

from apps.science.models import RequestState
from apps.science.models.too import IN_FLIGHT
from tests.clients.package import END_STATES, SOURCE


def test_it_imports_without_django_or_the_server():
    # Python refuses to import a module whose entry is None.
    code = (
        "import sys; sys.modules.update(django=None, groundsys=None, apps=None);"
        "import groundsys_client; print(groundsys_client.__file__)"
    )
    found = subprocess.check_output([sys.executable, "-c", code], cwd=SOURCE, text=True)
    assert found.strip() == str(SOURCE / "groundsys_client" / "__init__.py")


def test_its_end_states_are_the_servers():
    assert set(END_STATES) == set(RequestState.values) - {RequestState.SUBMITTED, *IN_FLIGHT}
