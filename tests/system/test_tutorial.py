"""The tutorial's commands, typed into one shell as its reader would."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest

from groundsys.runtime.datadir import DataDirectory
from groundsys.runtime.ports import free_tcp_port, free_udp_ports
from tests import migrated
from tests.waiting import TIMEOUT_S, wait_until

PAGE = Path(__file__).parents[2] / "docs/tutorial.md"
VARIES = "(varies)"


def shows(answer, printed):
    """Whether the answer has all that the page prints of it. In a list, any item may be meant."""
    if isinstance(printed, dict):
        return all(key in answer and shows(answer[key], one) for key, one in printed.items())
    if isinstance(printed, list):
        return all(any(shows(item, one) for item in answer) for one in printed)
    return answer is not None if printed == VARIES else answer == printed


@pytest.fixture
def type_in(tmp_path):
    """Runs commands in a shell that lasts, and gives what they printed. An error ends the shell."""
    migrated.copy_into(DataDirectory(tmp_path / "data"))
    (tmp_path / ".curlrc").write_text("fail\nshow-error\n")
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    shell = subprocess.Popen(
        ["bash", "-e", "-o", "pipefail"],
        cwd=tmp_path,
        env=os.environ | {"PATH": path, "CURL_HOME": str(tmp_path), "no_proxy": "*"},
        stdin=subprocess.PIPE,
        start_new_session=True,
    )
    printed, done = tmp_path / "printed", tmp_path / "done"

    def run(commands):
        done.unlink(missing_ok=True)
        shell.stdin.write(f"{{\n{commands}}} > printed < /dev/null\ntouch done\n".encode())
        shell.stdin.flush()
        wait_until(lambda: done.exists() or shell.poll() is not None)
        assert done.exists(), commands + printed.read_text()
        return printed.read_text()

    with shell:
        yield run
        with suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGTERM)
    shell.wait(TIMEOUT_S)


def test_the_tutorial_leads_to_a_value_an_alarm_and_a_verified_command(tmp_path, type_in):
    ports = dict(zip(["8000", "9000", "9001"], [free_tcp_port(), *free_udp_ports(2)], strict=True))
    page = re.sub(r"\b(8000|9000|9001)\b", lambda port: str(ports[port[0]]), PAGE.read_text())
    answers = []
    for language, block in re.findall(r"```(\w+)\n(.*?)```", page, re.DOTALL):
        if language == "xml":
            (tmp_path / "mysat.xml").write_text(block)
        elif language == "sh":
            commands, output = block, type_in(block)
        elif language == "text":
            assert block in output
        else:
            printed = json.loads(block.replace("...", f'"{VARIES}"'))
            give_up_at = time.monotonic() + TIMEOUT_S
            while not shows(json.loads(output), printed):
                assert time.monotonic() < give_up_at, output
                time.sleep(1)
                output = type_in(commands)
            answers.append(json.loads(output))

    [sample], [alarm], _, command = *(one["results"] for one in answers[:3]), answers[3]
    assert sample["value"] == pytest.approx(sample["raw"] / 1000)
    assert 20 < sample["value"] < 30
    assert (alarm["parameter"], command["state"]) == ("Battery_Voltage", "executed")


def test_a_wrong_answer_is_noticed():
    answer = {"results": [{"a": 1, "b": None}]}
    assert shows(answer, {"results": [{"a": VARIES}]})
    assert not any(shows(answer, {"results": [one]}) for one in [{"a": 2}, {"b": VARIES}, {"c": 1}])
