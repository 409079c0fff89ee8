"""Satellite 1 with a small dictionary, whose telemetry passes through the real link loop."""

import itertools
import struct
import time
from collections import defaultdict

from django.core.files.uploadedfile import SimpleUploadedFile

from apps.telemetry.archiving import intake
from tests import wire
from tests.dictionaries import (
    cadu,
    calibrated,
    command,
    commands,
    comparison,
    container,
    dictionary,
    dynamic,
    fixed,
    integer,
    labels,
    polynomial,
)

EPOCH = 1_577_836_800
# On board, in seconds from the epoch: half a day ago, so that samples can follow it.
T0 = int(time.time()) - EPOCH - 43_200
LIMITS = """<DefaultAlarm minViolations="2"><StaticAlarmRanges><WarningRange minInclusive="26"/>
    <CriticalRange minInclusive="24"/></StaticAlarmRanges></DefaultAlarm>"""
FAULT = "".join(
    f'<AncillaryData name="fault.{name.lower()}">{name}</AncillaryData>'
    for name in ("Time", "Unit", "Severity")
)


def verifier(check, stage="Complete"):
    return f'<{stage}Verifier>{check}<CheckWindow timeToStopChecking="PT1M"/></{stage}Verifier>'


def verifiers(*listed):
    return f"<VerifierSet>{''.join(listed)}</VerifierSet>"


ENOUGH = comparison("Volts", 26, 'comparisonOperator="&gt;"')
BYTES = f"<BinaryDataEncoding><SizeInBits>{dynamic('/yamcs/cmd/arg/Size', 8)}</SizeInBits></BinaryDataEncoding>"
COMMANDS = commands(
    command(
        "Base",
        "Code",
        more='abstract="true"',
        first='<FixedValueEntry binaryValue="1005C0000000" sizeInBits="48"/>',
    )
    + command(
        "Safe",
        "",
        "Base",
        Code=1,
        inside='<DefaultSignificance consequenceLevel="critical"/>'
        + verifiers(
            verifier(comparison("Mode", "SAFE")),
            verifier('<ContainerRef containerRef="Fault"/>', "Failed"),
        ),
    )
    + command(
        "Set",
        "Value",
        "Base",
        Code=2,
        inside=verifiers(
            verifier(
                '<BooleanExpression><Condition><ArgumentInstanceRef argumentRef="Value"/><ComparisonOperator>==</ComparisonOperator><ParameterInstanceRef parameterRef="Big"/></Condition></BooleanExpression>'
            )
        ),
    )
    + command(
        "Count",
        "",
        "Base",
        Code=3,
        inside=verifiers(
            verifier(
                '<ParameterValueChange><ParameterRef parameterRef="Big"/><Change value="1"/></ParameterValueChange>'
            )
        ),
    )
    + command(
        "Heat",
        "",
        "Base",
        Code=4,
        inside=f'<TransmissionConstraintList><TransmissionConstraint timeOut="PT30S">{ENOUGH}</TransmissionConstraint></TransmissionConstraintList>',
    )
    + command("Note", "Text", "Base", more='shortDescription="Says"', Code=5)
    + command("Store", "At Size Bytes", "Base", Code=6)
    + command("Resend", "First Size", "Base", Code=7),
    Code=8,
    Value=64,
    Text=(
        "String",
        "<StringDataEncoding><SizeInBits><TerminationChar>00</TerminationChar></SizeInBits></StringDataEncoding>",
    ),
    At=(
        "AbsoluteTime",
        f"<Encoding>{integer(32)}</Encoding><ReferenceTime><Epoch>UNIX</Epoch></ReferenceTime>",
    ),
    Size=8,
    Bytes=("Binary", BYTES),
    First=16,
)


def xtce(volts_per_count=0.5, limits=LIMITS, more=""):
    text = f"<StringDataEncoding><SizeInBits><Fixed>{fixed(256)}</Fixed></SizeInBits></StringDataEncoding>"
    since = "<ReferenceTime><Epoch>2020-01-01</Epoch></ReferenceTime>"
    volts = "<UnitSet><Unit>V</Unit></UnitSet>" + integer(
        inside=calibrated(polynomial(0, volts_per_count))
    )
    return dictionary(
        container("Head", "Bits APID Rest Code", more='abstract="true"')
        + container("Power", "Volts Mode", "Head", comparison("APID", 1))
        + container(
            "Fault",
            "Time Unit Severity",
            "Head",
            comparison("APID", 2),
            before=f"<AncillaryDataSet>{FAULT}</AncillaryDataSet>",
        )
        + container("Odd", "Big Real Text", "Head", comparison("APID", 3)),
        more,
        Bits=5,
        APID=11,
        Rest=32,
        Code=48,
        Volts=("Float", volts + limits),
        Mode=("Enumerated", integer() + labels("ON", "SAFE")),
        Time=("AbsoluteTime", f"<Encoding>{integer(32)}</Encoding>{since}"),
        Unit=("String", text),
        Severity=("Enumerated", integer() + labels("NORMAL", "WARNING", "CRITICAL")),
        Big=64,
        Real=("Float", "<FloatDataEncoding/>"),
        Text=("String", text),
    )


def odd(big=0, real=0.0, text=b""):
    return struct.pack(">Qf32s", big, real, text)


class Mission:
    def __init__(self, loop, api, text=None):
        self.loop, self.api = loop, api
        self.unseen = []  # what left while the test sent something
        self._batches = itertools.count()
        self._counts = defaultdict(itertools.count)
        self._clock = itertools.count(T0, 60)
        self.dictionary = self.assign(text or xtce(), downlink_framing="cadu")

    def upload(self, *texts, **fields):
        files = [SimpleUploadedFile(f"{n}.xml", text.encode()) for n, text in enumerate(texts)]
        return self.api.post("/api/v1/dictionaries/", {"file": files, **fields}, format="multipart")

    def assign(self, text, **settings):
        id = self.upload(text).json()["id"]
        self.set(dictionary=id, **settings)
        return id

    def set(self, **settings):
        response = self.api.patch("/api/v1/satellites/1/", settings)
        assert response.status_code == 200, response.json()

    def send(self, payload, decode=True, age_s=0):
        number, parts = next(self._batches) % 64, range(0, len(payload), 67)
        self.unseen += self.loop.down(
            *(
                wire.packet(number, len(parts), n, payload[at : at + 67], kind=3, wanted=False)
                for n, at in enumerate(parts, 1)
            ),
            age_s=age_s,
        )
        if decode:
            intake.turn()

    def packet(self, apid, data, at=None, count=None, flags=3, decode=True, age_s=0):
        count = next(self._counts[apid]) if count is None else count
        self.send(cadu(apid, count, at or next(self._clock), data, flags), decode, age_s)

    def volts(self, *samples, mode=0, **options):
        for volts in samples:
            self.packet(1, bytes([int(2 * volts), mode]), **options)

    def fault(self, at, severity, unit=b"battery"):
        self.packet(2, struct.pack(">I32sB", at, unit, severity))

    def get(self, path, **query):
        response = self.api.get(f"/api/v1/{path}", query)
        assert response.status_code == 200, response.json()
        return response.json()["results"]

    def latest(self, name):
        return next(row for row in self.get("satellites/1/parameters/") if row["name"] == name)

    def history(self, name="Volts", **query):
        return [row["value"] for row in self.get("satellites/1/history/", parameter=name, **query)]

    def alarms(self, *fields):
        """Oldest first."""
        fields = fields or ("level", "state")
        return [tuple(alarm[name] for name in fields) for alarm in reversed(self.get("alarms/"))]

    def answer(self, action, **body):
        id = self.get("alarms/")[0]["id"]
        return self.api.post(f"/api/v1/alarms/{id}/{action}/", body)
