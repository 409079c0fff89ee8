"""Runs schemathesis against a demo of its own: `python -m tests.fuzz.api [OPTION ...]`.

Options go to `schemathesis run`. SCHEMATHESIS names a program that is not beside this Python.
It fails on a 5xx answer, an answer unlike the schema, a hang, or a traceback in any log.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.fuzz import objects
from tests.system.harness import System, logins
from tests.waiting import wait_until

# These take addresses, which the demo would then contact. They are cut from the schema itself,
# so that no option and no inferred link can reach them.
CONTACTING = re.compile(r"/api/v1/(links|destinations|webhooks|feeds)/")
# A terminal's address is the number of a BeiDou card, and names no host.
ADDRESS = re.compile(r"host|(?<!^terminal_)address|url|uri|mail")
# The rest do not suit: a schema cannot state the rules between fields, and numbers may be strings.
CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance"
CHECKS += ",response_schema_conformance"
OPTIONS = [
    *("--checks", CHECKS, "--max-examples", "20", "--workers", "1"),
    *("--request-timeout", "20", "--max-redirects", "0", "--generation-database", "none"),
    *("--suppress-health-check", "all", "--continue-on-failure", "--no-shrink"),
]
# Deletions come last, so that the other operations still find their objects.
PASSES = [
    ["--exclude-method", "DELETE", "--max-time", "420"],
    ["--include-method", "DELETE", "--max-time", "40"],
]
# What the demo has. Random values would nearly all end at "not found"; the negative cases
# still try those. A path's id is taken from the list above it.
KNOWN = {
    "number": [1, 2, 3],
    "satellite": [1, 2, 3],
    "link": [1],
    "dictionary": [1],
    "username": ["scientist"],
    "parameter": ["Battery_Voltage", "Light_Curve[0]"],
}
_ID = re.compile(r"/api/v1/(.*?/)\{(id|pk)\}/")


def prepared(schema, demo):
    paths = {path: item for path, item in schema["paths"].items() if not CONTACTING.match(path)}
    for path, item in paths.items():
        known = KNOWN | _existing(path, demo)
        for operation in item.values():
            for name, field in _inputs(operation, schema["components"]["schemas"]):
                if ADDRESS.search(name) or ADDRESS.search(field.get("format", "")):
                    sys.exit(f"{path} takes {name}, which may be an address; add it to CONTACTING")
                if "items" in field:
                    # The web server refuses an address of over 64 KiB before groundsys sees it.
                    field.setdefault("maxItems", 30)
                    field = field["items"]
                if name in known and "enum" not in field:
                    as_text = field.get("type") == "string"
                    field["enum"] = [str(value) if as_text else value for value in known[name]]
    return schema | {"paths": paths}


def _existing(path, demo):
    if not (found := _ID.match(path)):
        return {}
    ids = [row["id"] for row in demo.list(found[1].replace("{number}", "1")) if row.get("id")]
    if not ids:
        print(f"{path} will only meet 404, since the demo has nothing at {found[1]}")
        return {}
    return {found[2]: ids[:20], "number": [1]}


def _inputs(operation, components):
    for parameter in operation.get("parameters", []):
        yield parameter["name"], parameter["schema"]
    for media in operation.get("requestBody", {}).get("content", {}).values():
        body = components.get(media["schema"].get("$ref", "").rpartition("/")[2], media["schema"])
        yield from body.get("properties", {}).items()


def main(options):
    program = os.environ.get("SCHEMATHESIS") or Path(sys.executable).with_name("schemathesis")
    with tempfile.TemporaryDirectory() as folder, System(Path(folder, "data"), "demo") as demo:
        authorization = f"Bearer {logins(demo.start())['admin'][1]}"
        demo.http.headers["Authorization"] = authorization
        schema = Path(folder, "schema.json")
        wait_until(lambda: demo.list("records/"))
        objects.add_to(demo)
        schema.write_text(json.dumps(prepared(demo.api("GET", "schema/?format=json"), demo)))
        command = [program, "run", schema, "--url", demo.url, *OPTIONS, *options]
        command += ["--header", f"Authorization: {authorization}"]
        environment = os.environ | {"no_proxy": "*"}
        status = max(
            subprocess.run([*command, *one], cwd=folder, env=environment).returncode
            for one in PASSES
        )
        logs = {log: log.read_text() for log in (demo.log, *demo.directory.path.glob("logs/*.log"))}
        for log, text in logs.items():
            if "Traceback" in text:
                print(f"{log.name} has a traceback:\n{text}")
                status = status or 1
        return status


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
