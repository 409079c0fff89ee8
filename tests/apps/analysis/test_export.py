"""Several parameters in one table."""

import asyncio
import io
import sys
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pyarrow.parquet
import pytest
from asgiref.sync import ThreadSensitiveContext, async_to_sync, sync_to_async
from django.db import connection

from apps.analysis.export import files
from apps.telemetry.queries import history
from groundsys.common.times import iso, moment
from groundsys.database.statements import execute
from groundsys.web import export
from tests.mission import EPOCH, T0, odd, xtce

HOUR = T0 // 3600 * 3600
BIG = 2**64 - 1


def pieces(response):
    async def gather():
        return [piece async for piece in response.streaming_content]

    assert response.status_code == 200, response.content
    return async_to_sync(gather)()


def get(api, parameter, **query):
    return api.get("/api/v1/satellites/1/export/", {"parameter": parameter, **query})


def lines(api, parameter, **query):
    """With only the minutes and seconds of each time."""
    head, *rows = b"".join(pieces(get(api, parameter, **query))).decode("utf-8-sig").splitlines()
    return [head, *(row[14:19] + row[27:] for row in rows)]


@pytest.fixture
def _samples(mission, define):
    mission.volts(28, 30, at=HOUR)
    mission.packet(3, odd(BIG, 1.5, b"=1+1"), at=HOUR + 10)
    mission.volts(32, mode=1, at=HOUR + 59)
    mission.packet(3, odd(7, float("nan"), "电池".encode()), at=HOUR + 180)
    define("Power", "Volts * Real", unit="W")


def test_each_packet_is_a_row_that_says_how_it_came_and_what_was_invalid(api, _samples):
    assert lines(api, ["Volts,Mode", "Power", "Big", "Text", "Volts"]) == [
        "time,Volts,Mode,Power,Big,Text,way,invalid,time_is_assumed",
        "00:00,28.0,ON,,,,message,Power,False",
        "00:00,30.0,ON,,,,message,Power,False",
        f"00:10,,,45.0,{BIG},'=1+1,message,,False",
        "00:59,32.0,SAFE,48.0,,,message,,False",
        "03:00,,,,7,电池,message,Power,False",
    ]
    period = {"start": iso(moment(EPOCH + HOUR + 1)), "end": iso(moment(EPOCH + HOUR + 59))}
    assert lines(api, "Power", **period)[1:] == [
        "00:10,45.0,message,,False",
        "00:59,48.0,message,,False",
    ]


@pytest.mark.parametrize(
    ("statistic", "rows"),
    [
        ("mean", ["00:00,30.0,SAFE,46.5,1.8446744073709552e+19", "03:00,,,,7.0"]),
        ("min", ["00:00,28.0,SAFE,45.0,1.8446744073709552e+19", "03:00,,,,7.0"]),
        ("max", ["00:00,32.0,SAFE,48.0,1.8446744073709552e+19", "03:00,,,,7.0"]),
        ("first", [f"00:00,28.0,ON,45.0,{BIG}", "03:00,,,,7"]),
        ("last", [f"00:00,32.0,SAFE,48.0,{BIG}", "03:00,,,,7"]),
        ("count", ["00:00,3,3,2,1", "03:00,0,0,0,1"]),
    ],
)
def test_resampling(api, _samples, statistic, rows, monkeypatch):
    monkeypatch.setattr(history, "CHUNK", 2)  # so that a step lies in two stretches
    found = lines(api, "Volts,Mode,Power,Big", step_s=60, statistic=statistic)
    assert found == ["time,Volts,Mode,Power,Big", *rows]


def test_parquet_keeps_types_units_and_text_as_they_are(api, _samples, monkeypatch):
    monkeypatch.setattr(files, "CELLS_A_GROUP", 16)
    parts = pieces(get(api, "Volts,Big,Text,Power", format="parquet"))
    assert len(parts) == 4
    table = pyarrow.parquet.read_table(io.BytesIO(b"".join(parts)))
    assert table.schema.field("Power").metadata == {b"unit": b"W"}
    time = moment(EPOCH + HOUR + 10)
    assert list(table.to_pylist()[2].values()) == [
        time,
        None,
        BIG,
        "=1+1",
        45,
        "message",
        None,
        False,
    ]
    for query in {}, {"step_s": 60}:
        content = b"".join(pieces(get(api, "Time,Volts", format="parquet", end=time, **query)))
        assert pd.read_parquet(io.BytesIO(content)).Volts.mean() == 29
    empty = b"".join(pieces(get(api, "Time", format="parquet")))
    assert pd.read_parquet(io.BytesIO(empty)).shape == (0, 5)


def test_it_reads_no_further_than_its_client_has(api, bulk, monkeypatch):
    bulk((1, bytes([60, 0]), HOUR + n) for n in range(200))
    monkeypatch.setattr(export, "CHUNK_ROWS", 10)
    read, samples = [], history.History.oldest_first
    counted = lambda self: (read.append(one) or one for one in samples(self))  # noqa: E731
    monkeypatch.setattr(history.History, "oldest_first", counted)

    async def first_two(response):
        return [await anext(content) for content in [aiter(response.streaming_content)] * 2]

    async_to_sync(first_two)(get(api, "Volts"))
    assert 0 < len(read) < 15


def test_no_connection_is_held_while_a_download_waits_for_its_client():
    def reading():
        for _ in range(3):
            yield str(execute("SELECT 1"))

    async def download():
        # As in a web process, the request has a thread and a connection of its own.
        async with ThreadSensitiveContext():
            is_held = sync_to_async(lambda: connection.connection is not None)
            create_response = sync_to_async(export.streamed_response)
            response = await create_response("file", "text/plain", reading())
            return [(piece, await is_held()) async for piece in response.streaming_content]

    with ThreadPoolExecutor(1) as thread:
        assert thread.submit(asyncio.run, download()).result() == [(b"[(1,)]", False)] * 3


def test_refusals(mission, api, monkeypatch):
    mission.volts(28)
    assert "no parameter Watts" in get(api, "Volts,Watts").json()["parameter"][0]
    assert "from 1 to 50" in get(api, ",").json()["parameter"][0]
    assert "from 1 to 50" in get(api, list(map(str, range(51)))).json()["parameter"][0]
    assert "needs a step" in get(api, "Volts", statistic="max").json()["statistic"][0]
    for name, value in ("step_s", 0), ("step_s", "nan"), ("format", "xlsx"), ("colour", "red"):
        assert list(get(api, "Volts", **{name: value}).json()) == [name]
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert "groundsys[parquet]" in get(api, "Volts", format="parquet").json()["format"][0]
    mission.assign(xtce(500, limits="").replace("<Unit>V<", "<Unit>mV<"))
    mission.volts(28)
    assert "changes from 'V' to 'mV'" in get(api, "Volts").json()["parameter"][0]
    assert ",28000," in lines(api, "Volts", start=mission.latest("Volts")["time"])[1]


def test_a_step_leaves_out_samples_of_a_unit_that_was_used_only_in_between(mission, api):
    mission.volts(28, at=HOUR)
    mission.assign(xtce(500, limits="").replace("<Unit>V<", "<Unit>mV<"))
    mission.volts(28, at=HOUR + 1)
    mission.set(dictionary=mission.dictionary)
    mission.volts(30, at=HOUR + 2)
    assert lines(api, "Volts", step_s=60)[1:] == ["00:00,29.0"]


def test_the_page_downloads_or_shows_the_cause(_samples, pages_as):
    pages, address = pages_as("viewer"), "/satellites/1/analysis/export/"
    query = {"parameter": ["Volts", "Power"], "statistic": "mean", "format": "csv"}
    assert b"time,Volts,Power,way" in b"".join(pieces(pages.get(address, query)))
    backwards = {"start": "2026-02-01", "end": "2026-01-01"}
    assert "This is after the end." in pages.get(address, query | backwards).text
