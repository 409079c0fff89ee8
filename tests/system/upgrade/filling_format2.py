"""Adds the kinds of row that release 0.2 introduced."""

import json

from tests.provider import code_of, running_provider
from tests.waiting import wait_until

from . import satellites as on_board
from .filling import LONG_S, ORBIT, SCIENCE, TARGET, Mission, settle
from .satellites import ARCHIVE, MAIN, clock
from .shifted_clock import format_time
from .users import Visitor, new_user

SIGN_IN_GROUPS = {"admin_groups": "it", "operator_groups": "duty"}
IMPORTED_VOLTS = [27, 27.5, 25, 25, 28, 28.5]


class Format2Mission(Mission):
    extra_addresses = (
        *(f"satellites/{ARCHIVE}/history/?parameter={name}" for name in ("Volts", "Twice", "Text")),
        f"satellites/{ARCHIVE}/history/?parameter=Twice&points=2",
        f"satellites/{ARCHIVE}/export/?parameter=Volts&parameter=Twice",
    )

    def fill(self):
        super().fill()
        self._add_archive_satellite()
        self._add_imports()
        self._add_analysis()
        self._add_plan_and_notices()
        self._add_credentials()
        self._add_shift()
        settle(self._system)

    def _add_archive_satellite(self):
        """A satellite of its own, so that the rows of format 1 stay as their tests expect."""
        admin = self._admin
        settings = {"name": "Archive", "link": self.link, "dictionary": self.dictionary}
        settings |= {"downlink_framing": "cadu", "silence_s": 0, "receive_wait_s": LONG_S}
        # It arrives before the satellite exists, so it is a reject that can be replayed.
        satellite = self.fleet[ARCHIVE] = on_board.Satellite(self.air, ARCHIVE)
        satellite.report(on_board.POWER, bytes([58]), count=100)
        [reject] = wait_until(lambda: admin.list(f"rejects/?satellite={ARCHIVE}"))
        admin.post("satellites/", number=ARCHIVE, **settings)
        admin.wait_for(f"replays/{admin.post('replays/', reject=reject['id'])['id']}/", "done")
        settle(self._system)

    def _add_imports(self):
        def build_packet(apid, count, data):
            timestamp = clock(hours_ago=5) + 60 * count
            return self.fleet[ARCHIVE].frame(apid, data, count, timestamp)[6:-2]

        def import_file(name, content):
            path = f"satellites/{ARCHIVE}/imports/"
            job = self._operator.call("POST", path, files={"file": (name, content)})
            return self._admin.wait_for(f"imports/{job['id']}/", "done")["id"]

        packets = [
            build_packet(on_board.POWER, count, bytes([int(2 * volts)]))
            for count, volts in enumerate(IMPORTED_VOLTS)
        ]
        # A layout of variable size is stored differently from a fixed one.
        packets += [build_packet(on_board.TEXT, 0, b"imported\0"), build_packet(0x123, 0, b"?")]
        self.first_import = import_file("pass-1.bin", b"".join(packets))
        # Its first two space packets are duplicates, which take over if the first is undone.
        overlap = [*packets[4:6], build_packet(on_board.POWER, 6, bytes([59]))]
        import_file("pass-2.bin", b"".join(overlap))

    def _add_analysis(self):
        operator = self._operator
        definition = {"name": "Twice", "expression": "2 * Volts", "unit": "V", "warning_high": 70}
        operator.post("derived/", satellite=ARCHIVE, **definition)
        operator.post("trends/", satellite=ARCHIVE, parameter="Volts", period_s=600)
        override = {"parameter": "Volts", "critical_high": 33, "reason": "The charger's limit."}
        operator.post("limits/", satellite=ARCHIVE, keep_others=True, **override)
        for axis in "XYZ":
            operator.post("derived/", satellite=MAIN, name=axis, expression="Volts", unit="km")
        orbit_check = {"position": list("XYZ"), "frame": "ecef"}
        self._admin.call("PUT", f"satellites/{MAIN}/orbit/check/", json=orbit_check)
        series = [{"satellite": ARCHIVE, "parameter": name} for name in ("Volts", "Twice")]
        panels = [{"kind": kind, "series": series} for kind in ("plot", "values", "gauges")]
        operator.post("displays/", name="电源", shared=True, span_s=86_400, panels=panels)
        self._system.enqueue_task("apps.telemetry.tasks.summarise_derived")
        wait_until(lambda: self._system.sql("SELECT 1 FROM telemetry_derivedsummary"))

    def _add_plan_and_notices(self):
        admin, path = self._admin, f"satellites/{ARCHIVE}"
        elements = json.dumps(ORBIT | {"EPOCH": format_time()})
        admin.call("PUT", f"{path}/orbit/", json={"elements": elements})
        admin.patch(f"{path}/science/", too_command=SCIENCE["too_command"], field_radius_deg=1)
        blocked = {"start": format_time(4 * 3600), "end": format_time(5 * 3600)}
        self._operator.post(f"{path}/plan/", note="Calibration", **blocked)
        window = {"window_start": blocked["start"], "window_end": format_time(86_400)}
        request = self._scientist.post("too/", **TARGET | window | {"satellite": ARCHIVE})
        self.planned_request = self._operator.post(f"too/{request['id']}/approve/")["id"]

        rule = {"name": "Swift bursts", "missions": ["Swift"], "enabled": True, "max_tiles": 2}
        self._scientist.post("rules/", satellite=ARCHIVE, **rule)
        self.notice = {"mission": "Swift", "id": ["7"], "record_number": 1, "ra": 270, "dec": 66}
        self.notice |= {"ra_dec_error": 3, "trigger_time": format_time(-60)}
        self._operator.post("notices/", **self.notice)
        # It is disabled, so nothing connects to this address.
        feed = {"name": "GCN", "servers": "127.0.0.1:9", "topics": ["gcn.notices.swift"]}
        feed |= {"client_id": "ground", "secret": "feed secret", "enabled": False}
        admin.post("feeds/", token_url="https://127.0.0.1:9/token", **feed)

    def _add_credentials(self):
        system, login = self._system, self.logins["admin"]
        admin = Visitor(system).log_in(login.name, login.password)
        self.factor_login = login = new_user(system, admin, "viewer")
        viewer, path = Visitor(system).log_in(login.name, login.password), "/account/second-factor/"
        page = viewer.submit("/account/", name="monitor", days=30, read_only="on")
        self.read_only_token = page.get_element_by_id("secret").text
        self.factor_secret = viewer.open(path).get_element_by_id("secret").text
        page = viewer.submit(path, code=code_of(self.factor_secret), password=login.password)
        self.recovery_codes = [str(code) for code in page.xpath("//*[@id='codes']//code/text()")]
        admin.submit("/users/", username="partner", role="viewer", limited="on", satellites=MAIN)

        with running_provider() as provider:
            client = provider.register(f"{system.url}/login/sso/callback/")
            admin.submit("/signing-in/", factor_roles="viewer", **client, **SIGN_IN_GROUPS)
            provider.knows("subject-1", preferred_username="li", groups=["duty"])
            visitor = Visitor(system)
            address = visitor.request("GET", "/login/sso/", allow_redirects=False).headers
            callback = provider.answer(address["Location"], sub="subject-1")
            visitor.open(callback.removeprefix(system.url))
        page = visitor.submit("/account/", name="script")
        self.provider_user_token = page.get_element_by_id("secret").text

    def _add_shift(self):
        note = self._operator.post("logbook/", text="交接：一切正常", hands_over=True)
        self._operator.patch(f"logbook/{note['id']}/", satellite=ARCHIVE)
        self._admin.post("handovers/")
