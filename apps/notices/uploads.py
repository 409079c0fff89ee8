"""A notice that a user gives us. It can start and stop others' requests, so it is audited."""

from django.core.exceptions import ValidationError
from django.utils.translation import gettext as _

from apps.accounts import audit
from apps.accounts.models import User
from groundsys.astro.notices import MAX_BYTES
from groundsys.web.language import translated

from . import receiving, responding
from .models import Notice, Source


def take(actor: User, content: bytes) -> tuple[Notice, bool]:
    """Returns the notice and whether it is new. An unreadable notice is stored and then refused."""
    if len(content) > MAX_BYTES:
        raise ValidationError({"notice": _("The notice is over 4 MiB.")})
    if not content.strip():
        raise ValidationError({"notice": _("The notice is empty.")})
    notice, is_new = receiving.store(content, Source.UPLOAD, actor.username)
    if is_new:
        audit.record(actor, "notice.upload", notice)
    if notice.event_id is None:
        text = _("%(cause)s It is kept as notice %(id)d.")
        raise ValidationError(
            {"notice": text % {"cause": translated(notice.cause), "id": notice.id}}
        )
    if not notice.is_handled:
        responding.respond(notice)
    return notice, is_new
