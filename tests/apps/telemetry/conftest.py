import pytest

from tests.mission import Mission


@pytest.fixture
def mission(loop, api):
    return Mission(loop, api)
