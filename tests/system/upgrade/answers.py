"""All that the API answers, and how two versions' answers differ."""

import csv
import math
import re
from urllib.parse import urlencode

from tests.waiting import wait_until

from .filling import EPOCH
from .satellites import ARCHIVE, MAIN

# Without these, the answers would be refused or would begin at the present moment.
_PERIOD = urlencode({"start": EPOCH, "hours": 3})
_GENERATION_DAY = "start=2026-12-01T00:00Z&end=2026-12-02T00:00Z"
_QUERIES = {
    "satellites/{number}/coverage/": [f"{_PERIOD}&step_s=1800"],
    "satellites/{number}/coverage/table/": [f"{_PERIOD}&step_s=1800"],
    "satellites/{number}/passes/": [_PERIOD],
    "satellites/{number}/history/": [
        *(f"parameter={name}" for name in ("Volts", "Mode", "Trigger_Time", "Light_Curve[1]")),
        "parameter=Volts&points=2",
        "parameter=Volts&format=csv",
    ],
    "satellites/{number}/export/": ["parameter=Volts"],
    "plot/": [f"series={ARCHIVE}:Volts&series={ARCHIVE}:Twice&{_GENERATION_DAY}"],
    "timeline/": [f"limit=1000&{_GENERATION_DAY}"],
    "dictionaries/{id}/changes/": ["before=1"],
    "alerts/{id}/voevent/": ["", "revision=1"],
    "alerts/{id}/gcn/": ["", "revision=1"],
}
# Only one satellite has an orbit, and all the parameters above.
_ONLY_OF_MAIN = re.compile("/(orbit|coverage|passes|history|export)/")
# On a loaded machine the link worker may fall silent for a while, and its link is then unknown.
_LINK_IS_AWAY = re.compile('"state":"unknown"|Waiting for the link')
_SHOWS_LINK_STATE = "links/", "commands/", "orders/", "too/"
_ABSENT = "(absent)"


def addresses(script):
    """Each GET of the version's own OpenAPI description, for each row that it can be asked of."""
    for path, methods in script.get("schema/?format=json")["paths"].items():
        if "get" in methods:
            route = path.removeprefix("/api/v1/")
            found = _filled_in(script, route)
            assert found, f"no row was made for {route}"
            for address in found:
                for query in _QUERIES.get(route, [""]):
                    yield f"{address}?{query}" if query else address


def _filled_in(script, route):
    if not (place := re.search(r"\{(\w+)}", route)):
        return [route]
    if place[1] == "username":
        values = ["scientist"]
    elif _ONLY_OF_MAIN.search(route):
        values = [MAIN]
    else:
        values = [row[place[1]] for row in script.list(route[: place.start()])]
    routes = [route.replace(place[0], str(value)) for value in values]
    return [address for route in routes for address in _filled_in(script, route)]


def answers(script, addresses):
    found = {}
    for address in addresses:
        response = _ask(script, address)
        if not response.ok:
            found[address] = f"HTTP {response.status_code}"
        elif "json" in response.headers["Content-Type"]:
            found[address] = response.json()
            has_next_page = isinstance(found[address], dict) and found[address].get("next")
            assert not has_next_page, f"{address} has more than one page"
        else:
            found[address] = response.text
    return found


def _ask(script, address):
    def settled():
        response = script.request("GET", address)
        # Trends and orbit checks also have the state "unknown", which is not transient.
        is_away = address.startswith(_SHOWS_LINK_STATE) and _LINK_IS_AWAY.search(response.text)
        is_passing = response.status_code == 503 or is_away
        return [] if is_passing else [response]

    return wait_until(settled)[0]


def differences(then, now, place=""):
    """Yields each place that differs, as in `links/ results 1 name`, with both its values.

    A field or a CSV column that only `now` has is no difference.
    """
    if re.search("format=csv|/export/", place) and isinstance(then, str):
        then, now = (list(csv.DictReader(table.splitlines())) for table in (then, now))
    if re.fullmatch(r"timeline/\S* results", place):  # Its entries have no id. New ones pass.
        released_keys = {(entry["time"], entry["kind"]) for entry in then}
        now = [entry for entry in now if (entry["time"], entry["kind"]) in released_keys]
    if isinstance(then, dict) and isinstance(now, dict):
        for key, value in then.items():
            yield from differences(value, now.get(key, _ABSENT), f"{place} {key}".lstrip())
    elif place.endswith(" results") and (name := _name_in(then)):
        yield from _row_differences(then, now, name, place)
    elif isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        for index, pair in enumerate(zip(then, now, strict=True)):
            yield from differences(*pair, f"{place} {index}")
    elif isinstance(then, float) and isinstance(now, float):
        # Geometry is computed anew, and its last digits may vary.
        if not math.isclose(then, now):
            yield place, then, now
    elif then != now or type(then) is not type(now):
        yield place, then, now


def _name_in(rows):
    """The field that tells a listing's rows apart."""
    for name in "id", "number", "satellite", "name":
        if rows and len({row[name] for row in rows if name in row}) == len(rows):
            return name
    return None


def _row_differences(then, now, name, place):
    """Rows are paired by name, so that one more row is one difference."""
    then, now = ({row.get(name): row for row in rows} for rows in (then, now))
    for key in then | now:
        yield from differences(then.get(key, _ABSENT), now.get(key, _ABSENT), f"{place} {key}")
    order_then, order_now = [key for key in then if key in now], [key for key in now if key in then]
    if order_then != order_now:
        yield f"{place} order", order_then, order_now
