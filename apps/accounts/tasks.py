from celery import shared_task
from django.contrib.sessions.backends.db import SessionStore

from .models import ProviderGrant

# This module imports allauth, which only the deliveries worker installs.
lazy from .signing_in import revalidation


@shared_task(name="apps.accounts.tasks.clear_sessions")
def clear_sessions() -> None:
    """Delete expired sessions, and revalidate the users of single sign-on."""
    SessionStore.clear_expired()
    if ProviderGrant.objects.exclude(revalidate_at=None).exists():
        revalidation.start_thread()
