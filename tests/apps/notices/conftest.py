import json

import pytest
from django.utils import timezone

from tests import wire
from tests.observatory import site

__all__ = ["site"]

TIME_TAG = "Store_Command Time={time} Command={command}"


class Sky:
    """Tells the site of events. Its scientist's urgent requests need no review."""

    def __init__(self, site):
        self.site, self.began = site, timezone.now()

    def rule(self, **fields):
        given = {"name": "Bursts", "satellite": 1, "enabled": True, "exposure_s": 100} | fields
        answer = self.site.post("rules/", self.site.scientist, **given)
        assert answer.status_code == 201, answer.json()
        return answer.json()["id"]

    def post(self, content):
        return self.site.operator.post("/api/v1/notices/", content, content_type="text/plain")

    def tell(self, content):
        answer = self.post(content)
        assert answer.status_code == 201, answer.json()
        return answer.json()

    def burst(self, number=1, **fields):
        notice = {"mission": "Swift", "id": ["7"], "record_number": number, "ra": 270, "dec": 66}
        notice |= {"ra_dec_error": 0.05, "trigger_time": self.began.isoformat(), "image_snr": 8}
        return json.dumps({k: v for k, v in (notice | fields).items() if v is not None})

    def requests(self):
        self.site.settle()
        return self.site.get("too/")

    def all_go_up(self):
        """Returns each command's payload."""
        payloads = []
        while self.site.settle() or (sent := self.site.air()):
            for batch in dict.fromkeys(packet.batch for packet in sent):
                own = [packet.data for packet in sent if packet.batch == batch]
                self.site.unseen += self.site.loop.down(wire.receipt(batch, "1" * len(own)))
                payloads.append(b"".join(own))
            self.site.settle()
            self.site.loop.ahead += 3  # a command that waits is looked at every 2 s
        return payloads


@pytest.fixture
def sky(site):
    site.set(time_tag_command=TIME_TAG)
    site.change("allowances/scientist/", skips_review=True)
    return Sky(site)
