"""Files of ground passes for the satellite of `tests.mission`."""

from django.core.files.uploadedfile import SimpleUploadedFile

from apps.telemetry.archiving import redecoding
from apps.telemetry.importing import importer
from tests.dictionaries import cadu


def timed(apid, count, at, data, flags=3):
    """A space packet with its time code, as a CADU of the short messages carries it."""
    return cadu(apid, count % 2**14, at, data, flags)[6:-2]


def power(count, at, volts=28, mode=0):
    return timed(1, count, at, bytes([int(2 * volts), mode]))


def upload(api, content, name="pass.bin", **options):
    body = {"file": SimpleUploadedFile(name, content), **options}
    return api.post("/api/v1/satellites/1/imports/", body, format="multipart")


def import_file(api, content, **options):
    """Uploads it, lets an importer work, and returns the import as the API then has it."""
    response = upload(api, content, **options)
    assert response.status_code == 201, response.json()
    importer.work()
    found = api.get(f"/api/v1/imports/{response.json()['id']}/").json()
    assert found["state"] == "done", found["reason"]
    return found


def decode_again(api, **period):
    id = api.post("/api/v1/redecodings/", {"satellite": 1, **period}).json()["id"]
    while redecoding.turn():
        pass
    return api.get(f"/api/v1/redecodings/{id}/").json()
