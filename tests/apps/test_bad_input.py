"""A case of each kind of fault that schemathesis finds (`python -m tests.fuzz.api`)."""

import pytest

from tests.mission import Mission


@pytest.fixture
def paths(api):
    return api.get("/api/v1/schema/?format=json").json()["paths"]


@pytest.mark.parametrize("format", ["json", "csv"])
@pytest.mark.parametrize(
    ("path", "query"),
    [("/api/v1/commands/", {}), ("/api/v1/satellites/{number}/history/", {"parameter": "Volts"})],
)
def test_the_schema_has_each_format_of_an_answer(loop, api, paths, path, query, format):
    Mission(loop, api)
    response = api.get(path.format(number=1), query | {"format": format})
    assert response.status_code == 200
    media_type = response["Content-Type"].partition(";")[0]
    assert media_type in paths[path]["get"]["responses"]["200"]["content"]


def test_the_schema_asks_for_hex_where_a_filter_reads_hex(paths):
    filters = {one["name"]: one for one in paths["/api/v1/commands/"]["get"]["parameters"]}
    assert filters["contains"]["schema"]["format"] == "hex"
