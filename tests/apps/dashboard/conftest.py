import lxml.html
import pytest

from apps.dashboard.overview import Overview
from tests.mission import Mission


@pytest.fixture
def mission(loop, api):
    return Mission(loop, api)


@pytest.fixture
def section():
    """Gives the rows of a section of the dashboard, as elements by their keys."""

    def rows(name, language="en"):
        found = Overview(language).snapshot()[name]
        return {key: lxml.html.fragment_fromstring(html) for key, html in found.items()}

    return rows
