"""The sample mission of `groundsys demo`: its links, satellites, users and examples."""

import json
from dataclasses import asdict
from datetime import UTC, datetime, timedelta
from pathlib import Path

from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import transaction

from groundsys.protocol.timing import Pace
from groundsys.runtime.errors import Failure
from groundsys.simulator.demo import (
    DERIVED,
    DICTIONARY,
    FAST,
    GROUP,
    GROUP_NUMBER,
    NAMES,
    NOTE,
    ORBIT_CHECK,
    PROTECTED,
    PROTECTION,
    RULE,
    RULE_OWNER,
    RULE_SATELLITE,
    SCENARIO,
    SCIENCE,
    SETTINGS,
    STACK,
    STATION,
    TERMINAL,
    TRENDS,
    nominal_orbit,
)
from groundsys.simulator.demo_displays import DISPLAYS
from groundsys.simulator.recorder import week_before

LINK_NAME, BACKUP_NAME = "Simulator", "Simulator's backup"
KEYS, ORBITS = "simulator-keys.json", "simulator-orbits.json"
TOKEN, HISTORY = "observatory-token", "history-is-made"
# Each user and their role. There are two operators, since a critical command needs both.
USERS = {
    "admin": "admin",
    "operator": "operator",
    "operator2": "operator",
    "scientist": "scientist",
    RULE_OWNER: "scientist",
    "viewer": "viewer",
    "partner": "operator",
}
# After this, precession lets the Earth hide the targets that the manual's examples use.
MAX_ORBIT_AGE = timedelta(hours=12)
# Long enough for the positions on a new orbit to replace the earlier ones in the orbit check.
ORBIT_CHECK_DELAY = timedelta(minutes=5)
LIMITS = {"partner": [2]}  # the numbers of the only satellites that a user sees


def set_up(record: Path, our_port: int, their_port: int) -> list[str]:
    """Create the sample mission, or update it after a restart. Returns the table of logins."""
    from apps.fleet.models import Link, Orbit, Satellite
    from apps.fleet.services import save_link, save_satellite
    from apps.planning.services import save_terminal
    from apps.science import programmes
    from apps.traffic.services import declare_counter_reset

    if not record.exists():
        if Link.objects.exists():
            raise Failure(
                "this installation already has links, and simulated data must not mix with a "
                "mission's; set GROUNDSYS_DATA_DIR to another directory, with no DATABASE_URL"
            )
        record.write_text("{}")
    memory = json.loads(record.read_text())
    ports = {"bind_port": our_port, "peer_port": their_port}
    known = Link.objects.filter(id=memory.get("link")) | Link.objects.filter(name=LINK_NAME)
    if link := known.first():
        save_link(None, link.id, ports)
    else:
        link = save_link(None, None, {"name": LINK_NAME, **ports, **asdict(SCENARIO.link)})
    mission = {"dictionary": _dictionary(), **SETTINGS}
    for number, name in NAMES.items():
        if satellite := Satellite.objects.filter(number=number).first():
            declare_counter_reset(None, satellite)  # the simulator starts again from batch 0
        else:
            values = {"number": number, "name": name, "link": link, **asdict(SCENARIO.timing)}
            values["pace"] = Pace.FAST if number == FAST else Pace.THRIFTY
            satellite = save_satellite(None, None, values | mission)
            programmes.save(None, satellite, SCIENCE)
            save_terminal(None, satellite, TERMINAL)
        _refresh_orbit(satellite.id)
    flown = Orbit.objects.filter(satellite__number__in=NAMES).order_by("satellite__number")
    record.with_name(ORBITS).write_text(json.dumps([orbit.fields for orbit in flown]))
    if "link" not in memory:  # only once, so that what a user deletes stays deleted
        _add_examples()
    _write_simulator_keys(record.with_name(KEYS))
    logins = memory.get("logins", {})
    table = _logins(logins)
    record.with_name(TOKEN).write_text(logins.get("admin", ["", ""])[1])
    if "link" not in memory:
        _add_note()
    if "rule" not in memory:
        _add_rule()
    if "link" not in memory:
        _add_analysis()
    draft = record.with_suffix(".new")
    draft.write_text(json.dumps({"link": link.id, "logins": logins, "rule": True}))
    draft.replace(record)
    return table


def set_up_backup(is_wanted: bool, our_port: int, their_port: int) -> None:
    """The second link of `--untidy`. Without that flag, an existing one is disabled."""
    from apps.fleet.models import Link, Satellite
    from apps.fleet.services import save_link, save_satellite

    values = {"bind_port": our_port, "peer_port": their_port, "enabled": is_wanted}
    if known := Link.objects.filter(name=BACKUP_NAME).first():
        save_link(None, known.id, values)
    elif is_wanted:
        link = save_link(None, None, {"name": BACKUP_NAME, **values, **asdict(SCENARIO.link)})
        for satellite in Satellite.objects.filter(number__in=NAMES, backup_link=None):
            save_satellite(None, satellite.id, {"backup_link": link})


def add_history(record: Path, end: float) -> None:
    """On the first start, put a week of telemetry for each satellite in the watched folder."""
    from apps.telemetry.importing import folder

    if (marker := record.with_name(HISTORY)).exists():
        return
    marker.touch()
    for number in NAMES:
        folder.of_satellite(number).mkdir(parents=True, exist_ok=True)
        draft = folder.of_satellite(number) / "last-week.bin.part"
        draft.write_bytes(week_before(number, end))
        draft.rename(draft.with_suffix(""))


def _refresh_orbit(satellite_id: int) -> None:
    """Store a new nominal orbit, unless the stored one is recent or is a real one from a user."""
    from apps.analysis.models import OrbitCheck
    from apps.fleet.models import Orbit, Satellite
    from apps.fleet.services import save_orbit

    now, satellite = datetime.now(UTC), Satellite.objects.get(id=satellite_id)
    orbits = Orbit.objects.filter(satellite=satellite)
    orbit = orbits.first()
    if orbit and (orbit.elements.norad or now - orbit.elements.epoch < MAX_ORBIT_AGE):
        return
    save_orbit(None, satellite, nominal_orbit(satellite.number, now))
    # The simulated satellite jumps to the new orbit, so its earlier positions must not be compared.
    OrbitCheck.objects.filter(satellite=satellite).update(
        checked_elements=orbits.get().fields, due_at=now + ORBIT_CHECK_DELAY
    )


def _add_examples() -> None:
    from apps.commanding import stacks
    from apps.commanding.models import Stack
    from apps.displays.examples import add_shared
    from apps.displays.models import Display
    from apps.fleet.models import Group, Satellite
    from apps.fleet.services import save_group
    from apps.planning.models import Station
    from apps.planning.services import save_station

    if not Group.objects.exists():
        save_group(None, Group(), {"name": GROUP, "satellites": Satellite.objects.all()})
    if not Station.objects.exists():
        save_station(None, Station(), STATION)
    if not Stack.objects.exists():
        stacks.save(None, Stack(), STACK)
    if not Display.objects.exists():
        add_shared(DISPLAYS)


def _add_note() -> None:
    from apps.accounts.models import User
    from apps.fleet.models import Satellite
    from apps.shift import logbook

    logbook.write(
        User.objects.get(username="admin"), NOTE, Satellite.objects.get(number=1), key="demo"
    )


def _add_rule() -> None:
    from apps.accounts.models import User
    from apps.fleet.models import Satellite
    from apps.notices import rules
    from apps.notices.models import Rule
    from apps.science import programmes

    owner = User.objects.get(username=RULE_OWNER)
    satellite = Satellite.objects.get(number=RULE_SATELLITE)
    if not Rule.objects.exists():
        programmes.save(None, satellite, {"field_radius_deg": SCIENCE["field_radius_deg"]})
        programmes.save_allowance(
            owner, owner, {"skips_review": True, "urgent": 200, "refines": True}
        )
        rules.save(owner, Rule(), RULE | {"satellite": satellite})


def _add_analysis() -> None:
    from apps.accounts.models import User
    from apps.analysis.orbit import watching as orbits
    from apps.fleet.models import Satellite
    from apps.telemetry.models import DerivedParameter
    from apps.telemetry.services import save_derived

    admin, now = User.objects.get(username="admin"), datetime.now(UTC)
    soon = now + timedelta(seconds=20)  # trends are first looked at when the history is in
    for satellite in Satellite.objects.filter(number__in=NAMES, orbit_check=None):
        with transaction.atomic():
            for values in DERIVED:
                save_derived(admin, DerivedParameter(satellite=satellite), values)
            for trend in TRENDS:
                satellite.trends.create(author=admin, changed_at=now, due_at=soon, **trend)
            orbits.save(admin, satellite, ORBIT_CHECK)


def _write_simulator_keys(path: Path) -> None:
    """Create the keys on the first start, and give each the mask version of its stored key."""
    from apps.fleet.models import Key

    content = json.loads(path.read_text() if path.exists() else json.dumps(_protect()))
    stored_keys = Key.objects.filter(satellite__number=PROTECTED)
    mask_versions = dict(stored_keys.values_list("key_id", "mask_version"))
    for key in content["satellites"][str(PROTECTED)]["keys"]:
        if key["key_id"] in mask_versions:
            key["mask_version"] = mask_versions[key["key_id"]]
    draft = path.with_suffix(".new")
    draft.write_text(json.dumps(content))
    draft.replace(path)


def _protect() -> dict[str, object]:
    """Create the keys. Returns those that the simulated satellites need."""
    from apps.fleet import keys
    from apps.fleet.models import Group, Satellite
    from apps.fleet.services import save_satellite

    satellite = Satellite.objects.get(number=PROTECTED)
    key, secret = keys.add(None, satellite)
    save_satellite(None, satellite.id, PROTECTION)
    groups = []
    for group in Group.objects.filter(name=GROUP):
        signing = keys.signing_key_of(group) or keys.add_signing_key(None, group, GROUP_NUMBER)
        public = bytes(signing.public_key).hex()
        groups.append({"number": signing.number, "public_key": public, "satellites": list(NAMES)})
    own = PROTECTION | {"keys": [{"key_id": key.key_id, "secret": secret}]}
    return {"satellites": {PROTECTED: own}, "groups": groups}


def _dictionary() -> object:
    from apps.fleet.dictionaries import import_dictionary
    from apps.fleet.models import DictionaryFile

    content = DICTIONARY.read_bytes()
    if known := DictionaryFile.objects.filter(content=content).first():
        return known.dictionary
    return import_dictionary(None, [SimpleUploadedFile(DICTIONARY.name, content)])


def _logins(known: dict[str, list[str]]) -> list[str]:
    """The users' secrets are kept in `known`, to print at every start."""
    from apps.accounts import services
    from apps.accounts.models import User
    from apps.accounts.token_lifetime import MAX_TOKEN_DAYS

    table = [("User", "Password", "API token")]
    for name, role in USERS.items():
        user = User.objects.filter(username=name).first()
        if user is None:
            user, password = services.create_user(None, name, role)
            services.limit_user(None, user, LIMITS.get(name))
            known[name] = [password, services.create_token(None, user, "demo", MAX_TOKEN_DAYS)]
        else:
            password = known.get(name, [""])[0]
            password = password if password and user.check_password(password) else "(changed)"
        token = known.get(name, ["", ""])[1]
        table.append((name, password, token if services.user_of_token(token) else "(none)"))
    return [f"  {name:10} {password:19} {token}" for name, password, token in table]
