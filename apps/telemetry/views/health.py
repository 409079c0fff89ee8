from collections import Counter

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from apps.accounts.roles import Right, requires

from ..queries import fleet_health
from ..showing.health import cards_of, compared_series

# Up to MAX_CARDS satellites all get a card. With more, only the worst few do; the rest get tiles.
MAX_CARDS, FEW_CARDS = 6, 3
COMPARED_S = 3600
ALWAYS_COUNTED = ["critical", "warning", "stale", "normal", fleet_health.NO_DATA]
ORDER = ["severe", "critical", "distress", "warning", "watch", *ALWAYS_COUNTED[2:]]


@requires(Right.READ)
def health(request: HttpRequest) -> HttpResponse:
    standings = fleet_health.standings()
    counts = Counter(standing.state for standing in standings)
    state, words = request.GET.get("level"), request.GET.get("q", "").strip().casefold()
    chosen = [
        standing
        for standing in standings
        if state in (None, "", standing.state)
        and words in f"#{standing.number} {standing.name}".casefold()
    ]
    count = MAX_CARDS if len(chosen) <= MAX_CARDS else FEW_CARDS
    cards, others = cards_of(chosen[:count]), chosen[count:]
    context = {
        "total": len(standings),
        "counts": [(one, counts[one]) for one in ORDER if counts[one] or one in ALWAYS_COUNTED],
        "cards": cards,
        "unwell": [standing for standing in others if standing.state != "normal"],
        "well": sorted(standing for standing in others if standing.state == "normal"),
        "series": [] if others else compared_series(cards),
        "span_s": COMPARED_S,
    }
    return render(request, "telemetry/health.html", context)
