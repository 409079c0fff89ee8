"""Approving one request among many that are planned over a week."""

import time
from argparse import Namespace
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from random import Random
from statistics import median

from groundsys.simulator.demo import SCIENCE, nominal_orbit

from .client import Client
from .installation import Installation

TIMED = 20
WEEK = timedelta(days=7)
ANOMALY = [[-30, -90], [-5, -80], [-1, -40], [-15, 20], [-30, 30]]


def measure(options: Namespace, installation: Installation) -> Iterator[str]:
    from django.db import transaction

    from apps.accounts.models import User
    from apps.science import programmes, too
    from apps.science.models import Slot, TooRequest
    from apps.science.plan import placing

    admin, scientist = (Client(installation.web_port, role) for role in ("admin", "scientist"))
    author, reviewer = (
        User.objects.filter(role=role).latest("id") for role in ("scientist", "admin")
    )
    random, now = Random(1), datetime.now(UTC)

    def submit(start: datetime, urgency: str) -> int:
        # Near a pole of the ecliptic, so that the Sun is never in the way.
        ra, dec = random.uniform(240, 300), random.uniform(35, 85)
        ra, dec = random.choice([(ra, dec), (ra - 180, -dec)])
        fields = {"satellite": 1, "target_name": "a", "ra": ra, "dec": dec, "exposure_s": 300}
        fields |= {"window_start": start.isoformat(), "window_end": (start + WEEK).isoformat()}
        return int(scientist.call("POST", "too/", urgency=urgency, **fields)["id"])

    with installation.fleet(1, decoded=True):
        admin.call(
            "PATCH", "satellites/1/science/", too_command=SCIENCE["too_command"], anomaly=ANOMALY
        )
        admin.call("PUT", "satellites/1/orbit/", elements=nominal_orbit(1, now).decode())
        allowance = {"normal": 10**6, "high": 10**6, "calls_a_minute": 30_000}
        admin.call("PATCH", f"allowances/{author.username}/", **allowance)
        for number in range(options.planned):
            start = now + timedelta(hours=1) + WEEK * number / options.planned
            too.approve(reviewer, submit(start, "normal"))
        placings, approvals = [], []
        for number in range(TIMED):
            id = submit(now + timedelta(hours=1), ("normal", "high")[number % 2])
            with transaction.atomic():
                request = TooRequest.objects.get(id=id)
                began = time.perf_counter()
                placing.propose(request, programmes.programme_of(request.satellite))
                placings.append(1000 * (time.perf_counter() - began))
            began = time.perf_counter()
            admin.call("POST", f"too/{id}/approve/")
            approvals.append(1000 * (time.perf_counter() - began))
        count = Slot.objects.exclude(state="dropped").count()
    for name, times in ("Placing one", placings), ("Its whole approval, over HTTP", approvals):
        spread = f"{median(times):.0f} ms (median), {max(times):.0f} (longest)"
        yield f"{name}, among {count} slots: {spread}"
