"""Notices and imports that go on during the fault test, each with the truth to hold them to."""

import itertools
import json
import time
from collections import Counter
from contextlib import suppress
from datetime import UTC, datetime
from random import Random

import psutil

from groundsys.bench import race_mission
from groundsys.simulator import demo
from tests.kafka import Cluster
from tests.waiting import wait_until

TOPIC = "gcn.notices.made-up"


def posted(system, path, **request):
    """Again and again until there is an answer, as a careful script does."""

    def answer():
        response = system.http.post(f"{system.url}/api/v1/{path}", **request)
        return response.status_code < 500 and [response]

    [response] = wait_until(answer)
    assert response.ok, response.text
    return response.json()


class Notices:
    """Bursts come through Kafka, some twice. A rule has the satellite observe each."""

    def __init__(self, system, number, seed):
        self.system, self.number, self.random = system, number, Random(seed)
        self.kafka, self.bursts, self.retracted = Cluster(TOPIC), [], set()
        orbit = demo.nominal_orbit(1, datetime.now(UTC)).decode()
        system.api("PUT", f"satellites/{number}/orbit/", elements=orbit)
        system.api("PATCH", "allowances/root/", skips_review=True, urgent=10_000)
        rule = {"name": "all", "enabled": True, "missions": ["Made-up"], "exposure_s": 10}
        system.api("POST", "rules/", satellite=number, window_s=3600, **rule)
        system.api("POST", "feeds/", **self.kafka.feed(TOPIC, silence_s=0))

    def run(self, is_busy):
        for n in itertools.takewhile(lambda _: is_busy(), itertools.count()):
            head = {"mission": "Made-up", "id": [f"burst {n}"]}
            place = {"ra": 269 + n % 20 / 10, "dec": 66.5, "ra_dec_error": 0.01}
            notice = head | place | {"trigger_time": datetime.now(UTC).isoformat()}
            for _ in range(self.random.choice([1, 1, 2])):
                self.kafka.send(TOPIC, json.dumps(notice).encode())
            self.bursts.append(f"burst {n}")
            if n and self.random.random() < 0.2:
                self.kafka.send(TOPIC, json.dumps(head | {"alert_type": "retraction"}).encode())
                self.retracted.add(f"burst {n}")
            time.sleep(12)

    @property
    def is_over(self):
        [(handled,)] = self.system.sql(
            "SELECT count(*) FROM notices_notice WHERE source = 'feed' AND is_handled"
        )
        is_observed = self.system.sql("SELECT 1 FROM science_toorequest WHERE state = 'observed'")
        return is_observed and handled >= len(self.bursts) + len(self.retracted)

    def check(self, truth):
        stored = self.system.sql("SELECT identifier FROM notices_notice WHERE source = 'feed'")
        assert Counter(name for (name,) in stored) == Counter([*self.bursts, *self.retracted])
        requests = self.system.list("too/?limit=1000")
        named = Counter(request["target_name"].removeprefix("Made-up ") for request in requests)
        assert set(named.values()) == {1}
        assert set(named) >= set(self.bursts) - self.retracted
        observing = [run.command for run in truth.runs if run.command[6] == 4 and not run.refused]
        targets = Counter(int.from_bytes(command[7:15]) for command in observing)
        assert set(targets.values()) == {1}
        assert set(targets) <= {request["id"] for request in requests}
        for request in requests:
            assert request["state"] != "observed" or request["id"] in targets, request
        print(f"{len(stored)} notices; requests: {Counter(one['state'] for one in requests)}")


class Passes:
    """Files that overlap are uploaded, and some are undone."""

    def __init__(self, system, number, link, seed):
        self.system, self.number, self.random = system, number, Random(seed)
        self.kept, self.undone = {}, 0
        dictionary = posted(system, "dictionaries/", files={"file": race_mission.dictionary()})
        settings = {"link": link, "dictionary": dictionary["id"], "silence_s": 0}
        system.api("POST", "satellites/", number=number, name="passes", **settings)

    def run(self, is_busy):
        for n in itertools.takewhile(lambda _: is_busy(), itertools.count()):
            # Every third is long enough for two windows.
            span = range(first := 9000 * n, first + (10_000 if n % 3 != 2 else 100_000))
            files = {"file": race_mission.packets(len(span), span.start)}
            job = posted(self.system, f"satellites/{self.number}/imports/", files=files)
            self.kept[job["id"]] = span
            time.sleep(self.random.uniform(4, 12))
            if self.random.random() < 0.3:
                del self.kept[id := self.random.choice(list(self.kept))]
                posted(self.system, f"imports/{id}/undo/")
                self.undone += 1

    def kill_the_importer(self):
        def killed():
            for process in self.system.descendants():
                with suppress(psutil.NoSuchProcess):
                    if process.cmdline()[-1:] == ["apps.telemetry.importing"]:
                        time.sleep(self.random.uniform(0, 2))
                        process.kill()
                        return True

        wait_until(killed)

    @property
    def is_over(self):
        unfinished = (
            "SELECT 1 FROM telemetry_import WHERE state IN ('waiting', 'running', 'undoing')"
        )
        return not self.system.sql(unfinished)

    def check(self):
        states = dict(
            self.system.sql(
                "SELECT id, state FROM telemetry_import WHERE state <> 'undone' AND satellite_id = "
                "(SELECT id FROM fleet_satellite WHERE number = %s)",
                self.number,
            )
        )
        assert states == dict.fromkeys(self.kept, "done")
        url = f"{self.system.url}/api/v1/satellites/{self.number}/history/?parameter=Charge"
        url += "&format=csv"
        rows = [line.split(",")[0] for line in self.system.http.get(url).text.splitlines()[1:]]
        seconds = [
            (datetime.fromisoformat(at) - race_mission.FIRST_AT).total_seconds() for at in rows
        ]
        assert seconds == sorted(set().union(*self.kept.values()))
        assert self.system.sql("SELECT 1 FROM telemetry_uploadedpart") == []
        print(f"{len(self.kept)} imports of {len(rows)} packets, and {self.undone} undone")
