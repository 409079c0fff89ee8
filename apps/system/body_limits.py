"""How large a body each route takes, and from whom. `groundsys.web.bodies` asks."""

import tempfile
from typing import Any, NamedTuple

from django.conf import settings
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy
from rest_framework.exceptions import ValidationError
from rest_framework.views import APIView

from apps.accounts.roles import Right, may, refusal
from apps.telemetry.importing.jobs import MAX_UPLOAD_BYTES
from groundsys.astro import notices, orbits
from groundsys.runtime.disk_reserve import DiskReserveError, get_disk_space
from groundsys.web.bodies import QUESTION, SMALL_BYTES, Question, get_spool_free_bytes
from groundsys.web.language import translated
from groundsys.web.pooling import Handler
from groundsys.xtce.reader import source


class Limit(NamedTuple):
    """The most that a POST to one route may hold."""

    size: int
    right: Right | None = None  # that a page needs; the API's views know their own
    field: str = "body"  # under which the API gives the cause
    advice: Any = ""
    # Room for a form's other fields, and for the headers of its files.
    margin: int = SMALL_BYTES
    # Whether the body must stay out of the disk reserve. Commands and notices are exempt.
    is_bulk: bool = True

    def cause(self) -> str:
        too_large = _("The body is over %(limit)d bytes.") % {"limit": self.size}
        return f"{too_large} {self.advice}".strip()


_OTHER_WAYS = gettext_lazy("Use the command groundsys import, or the watched folder.")
# By the route's name. All others take Django's DATA_UPLOAD_MAX_MEMORY_SIZE.
LARGE = {
    "api:satellite-import-list": Limit(MAX_UPLOAD_BYTES, field="file", advice=_OTHER_WAYS),
    "import-upload": Limit(MAX_UPLOAD_BYTES, Right.OPERATE, advice=_OTHER_WAYS),
    "api:dictionary-list": Limit(source.MAX_BYTES, field="file"),
    "dictionary-new": Limit(source.MAX_BYTES, Right.ADMINISTER),
    "orbit": Limit(orbits.MAX_BYTES, Right.ADMINISTER),
    "constellation": Limit(orbits.MAX_BYTES, Right.ADMINISTER),
    "api:notice-list": Limit(notices.MAX_BYTES, field="notice", is_bulk=False),
    "api:too-notice": Limit(notices.MAX_BYTES, field="notice", is_bulk=False),
    "notice-upload": Limit(notices.MAX_BYTES, Right.OPERATE, is_bulk=False),
}


class BodyLimits:
    """The last middleware. It answers a question about a body in place of the view.

    All other middleware has run by then, so the caller's login has already been checked.
    """

    def __init__(self, respond: Handler) -> None:
        self._respond = respond

    def __call__(self, request: HttpRequest) -> HttpResponse:
        if _question_in(request):
            # The CSRF token is in the body. It is checked in the second pass, which has the body.
            request._dont_enforce_csrf_checks = True  # type: ignore[attr-defined]
        return self._respond(request)

    def process_view(
        self, request: HttpRequest, view: Any, args: Any, kwargs: dict[str, Any]
    ) -> HttpResponse | None:
        if (question := _question_in(request)) is None:
            return None
        if issubclass(getattr(view, "cls", object), APIView):
            return _answer_for_api(request, question, view, kwargs)
        limit = _limit_for(request, request.user)
        if limit.right and not may(request.user, limit.right):
            raise PermissionDenied(refusal(limit.right))
        if question.size > limit.size + limit.margin:
            return render(request, "413.html", {"cause": limit.cause()}, status=413)
        try:
            return _allow(question, limit)
        except DiskReserveError as error:
            return self.process_exception(request, error)

    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponse | None:
        if not isinstance(error, DiskReserveError):
            return None
        return render(request, "507.html", {"error_message": translated(error.message)}, status=507)


def _answer_for_api(
    request: HttpRequest, question: Question, function: Any, kwargs: dict[str, Any]
) -> HttpResponse:
    """The steps of `APIView.dispatch` that come before the handler."""
    view = function.cls(**function.initkwargs)
    view.action_map, view.args, view.kwargs = getattr(function, "actions", {}), (), kwargs
    view.request = call = view.initialize_request(request, **kwargs)
    view.headers = {}
    try:
        view.initial(call, **kwargs)
        limit = _limit_for(request, call.user)
        if question.size > limit.size + limit.margin:
            raise ValidationError({limit.field: [limit.cause()]})
        return _allow(question, limit)
    except Exception as error:
        refused: HttpResponse = view.finalize_response(call, view.handle_exception(error))
        return refused


def _limit_for(request: HttpRequest, user: Any) -> Limit:
    if not user.is_authenticated:
        return Limit(SMALL_BYTES, margin=0, is_bulk=False)
    assert request.resolver_match
    large = LARGE.get(request.resolver_match.view_name) if request.method == "POST" else None
    return large or Limit(settings.DATA_UPLOAD_MAX_MEMORY_SIZE, margin=0, is_bulk=False)


def _allow(question: Question, limit: Limit) -> HttpResponse:
    if question.disk_error:
        raise question.disk_error
    if limit.is_bulk:
        question.min_free_bytes = _require_upload_space(question.size)
    question.most = limit.size + limit.margin
    return HttpResponse(status=204)


def _require_upload_space(size_bytes: int) -> int:
    """Check the space for an upload, and return the reserve of the temporary directory's disk.

    The upload is written three times: twice to temporary files, and once to the database.
    """
    disk = get_disk_space()
    if disk and disk.contains(tempfile.gettempdir()):
        disk.require(3 * size_bytes)
        return disk.reserve_bytes
    if disk:
        disk.require(size_bytes)
    if 2 * size_bytes > (free_bytes := get_spool_free_bytes()):
        raise DiskReserveError(2 * size_bytes, free_bytes)
    return 0


def _question_in(request: HttpRequest) -> Question | None:
    question: Question | None = getattr(request, "scope", {}).get(QUESTION)
    return question
