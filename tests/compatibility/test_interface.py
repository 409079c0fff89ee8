"""A program that follows the latest release's manual keeps working. Additions always pass."""

import argparse
import json
import re
import shlex
import subprocess
import sys
from collections import Counter
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from django.urls import is_valid_path

from groundsys import cli
from tests.compatibility import interface
from tests.manual import find_code_blocks
from tests.releases import RELEASES, read_fixture

ROOT = Path(__file__).parents[2]
SNAPSHOT = json.loads(read_fixture(list(RELEASES)[-1], "interface.json"))
# Deliberate incompatibilities since the latest release, as regular expressions.
# Each has an upgrade step in CHANGELOG.md.
ACCEPTED_CHANGES = [
    r"python groundsys\.protocol\.Receiver\.held( .*)?: removed",
    r"api .* (onboard_hold_s|alert_containment): nullable changed from False to None",
]


def test_the_released_interface_is_still_offered():
    released = SNAPSHOT["elements"]
    element_counts = Counter(element.split()[0] for element in released)
    assert min(element_counts[kind] for kind in ("python", "command", "variable", "api")) > 9
    assert {
        "path /ws/alerts/",
        "variable DATABASE_URL",
        "command groundsys up --port",
        "python groundsys_client.Client.wait (timeout_s)",
        "python groundsys.protocol.sender.SendPacket",
    } < released.keys()
    current = interface.describe_interface(ROOT, SNAPSHOT["documented_names"])
    changes = interface.find_incompatibilities(released, current)
    accepted = re.compile("|".join(ACCEPTED_CHANGES))
    unexpected = [change for change in changes if not accepted.fullmatch(change)]
    assert not unexpected, "\n".join(unexpected)


def test_the_released_library_examples_print_the_same_output(tmp_path):
    page = SNAPSHOT["pages"]["libraries.md"]
    [dictionary] = find_code_blocks(SNAPSHOT["pages"]["tutorial.md"], "xml")
    (tmp_path / "mysat.xml").write_text(dictionary)
    code = "".join(find_code_blocks(page, "python"))
    output = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    assert output == "".join(find_code_blocks(page, "text")) != ""


def test_the_manual_uses_only_existing_flags_and_routes():
    manual = "\n".join(interface.read_manual(ROOT).values())
    script = "".join(find_code_blocks(manual, "sh")).replace("\\\n", " ")
    commands = re.findall(r"^ *groundsys (.*?)(?: [|>&#].*)?$", script, re.MULTILINE)
    urls = re.findall(r"http://127.0.0.1:8000/api/[^\s\"']+", script)
    assert len(commands) > 15 and len(urls) > 5
    parsers = {command: interface.build_parser(command) for command in cli.COMMANDS}
    for arguments in map(shlex.split, commands):
        elements = dict(interface.describe_parser("", parsers[arguments[0]]))
        flags = {element.split()[-1] for element in elements if element}
        assert {word for word in arguments if word.startswith("--")} <= flags, arguments
    paths = [re.sub(r"\$\w+", "1", urlsplit(url).path) for url in urls]
    assert [path for path in paths if not is_valid_path(path)] == []


def describe_function(function):
    return {"f": {}} | dict(interface.describe_parameters("f", function))


def describe_flag(*names, **options):
    parser = argparse.ArgumentParser()
    parser.add_argument(*names, **options)
    return dict(interface.describe_parser("command", parser))


def describe_body(direction, required=(), **properties):
    schema = {"properties": properties, "required": required}
    body = {"content": {"application/json": {"schema": schema}}}
    operation = {"requestBody": body, "responses": {}}
    if direction == "response":
        operation = {"responses": {"200": body}}
    document = {"paths": {"/": {"post": operation}}, "components": {"schemas": {}}}
    return dict(interface.describe_api(document))


INTEGER, NULLABLE = {"type": "integer"}, {"type": "integer", "nullable": True}


@pytest.mark.parametrize(
    "released, compatible, incompatible",
    [
        [*map(describe_function, [lambda x: 0, lambda x=1, y=2: 0, lambda x, y: 0])],
        [*map(describe_function, [lambda x: 0, lambda x, **more: 0, lambda y: 0])],
        [*map(describe_function, [lambda x=1: 0, lambda x=1, y=1: 0, lambda y=1, x=1: 0])],
        [*map(describe_function, [lambda *, x=1: 0, lambda x=1: 0, lambda *, x=2: 0])],
        [describe_flag("--a"), describe_flag("--b", "--a"), describe_flag("--b")],
        [describe_flag("--a"), describe_flag("--a", dest="b"), describe_flag("--a", required=True)],
        [describe_flag("--a", choices=choices) for choices in ("xy", "xyz", "x")],
        [describe_body("request", required, a=INTEGER) for required in ([], [], ["a"])],
        [describe_body("request", a={**INTEGER, "maximum": limit}) for limit in (5, 6, 4)],
        [describe_body("request", a=field) for field in (NULLABLE, NULLABLE, INTEGER)],
        [describe_body("response", a=field) for field in (INTEGER, INTEGER, NULLABLE)],
        [describe_body("response", a=field) for field in (NULLABLE, INTEGER, {"type": "string"})],
        [describe_body("response", **dict.fromkeys(names, INTEGER)) for names in ("a", "ab", "b")],
    ],
)
def test_only_an_incompatible_change_is_reported(released, compatible, incompatible):
    assert interface.find_incompatibilities(released, compatible) == []
    assert interface.find_incompatibilities(released, incompatible) != []
