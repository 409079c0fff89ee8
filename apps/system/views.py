from collections.abc import Callable

from django.conf import settings
from django.contrib.auth.decorators import login_not_required
from django.db import Error
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render
from django.views.decorators.cache import never_cache
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4
from rest_framework.request import Request
from rest_framework.views import APIView

from apps.accounts import scope
from apps.accounts.roles import Right, requires
from apps.fleet.models import Link
from apps.traffic.models import SetAside
from groundsys.runtime import processes
from groundsys.runtime.disk_reserve import get_disk_space
from groundsys.web.api import AnyFormat

from . import metrics, status


@requires(Right.READ_ALL)
def system(request: HttpRequest) -> HttpResponse:
    context = {
        "processes": (connected := processes.connected()),
        "missing": status.missing_kinds(connected),
        "links": Link.objects.filter(enabled=True).select_related("status").order_by("name"),
        "backlogs": status.backlogs(),
        "has_redis": status.has_redis(),
        "database_bytes": status.database_bytes(),
        "disk": get_disk_space(),
        "retention_days": settings.RETENTION_DAYS,
        "set_aside": SetAside.objects.order_by("-at")[:50],
    }
    return render(request, "system/system.html", context)


@never_cache
@login_not_required
def run_health_check(request: HttpRequest, get_error: Callable[[], str]) -> JsonResponse:
    try:
        with scope.everything():
            error_message = get_error()
    except Error:
        error_message = "the database is not available"
    return JsonResponse({"status": error_message or "ready"}, status=503 if error_message else 200)


class MetricsView(APIView):
    """The installation's metrics, in Prometheus's text format."""

    read_right = Right.READ_ALL
    content_negotiation_class = AnyFormat
    schema = None

    def get(self, request: Request) -> HttpResponse:
        return HttpResponse(metrics.exposition(), CONTENT_TYPE_PLAIN_0_0_4)
