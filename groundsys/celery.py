"""The Celery application. A worker started with --links also runs the link loops."""

import gc
import logging.config
import os
import warnings
from contextlib import suppress

from celery import Celery, signals
from click import Option
from django.db import Error, close_old_connections, connection

from groundsys.runtime import logs

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "groundsys.settings")
# Whoever runs `up` as root has chosen so for every process; this would only bury their logins.
warnings.filterwarnings("ignore", "You're running the worker with superuser privileges")

# Beat only sends names. Without Django's apps it takes half the memory.
_IS_BEAT = os.environ.get("GROUNDSYS_PROCESS") == "beat"

app = Celery("groundsys", fixups=[] if _IS_BEAT else None)
app.config_from_object("django.conf:settings", namespace="CELERY")
if _IS_BEAT:
    logging.config.dictConfig(logs.configuration())
else:
    app.autodiscover_tasks()
app.user_options["worker"].add(Option(["--links"], is_flag=True, help="Run the link loops."))
app.steps["worker"].add("apps.traffic.link.worker:LinkStep")
app.steps["worker"].add("apps.notices.feeds.worker:FeedStep")


@signals.worker_init.connect
def _collect_less_often(**_: object) -> None:
    """A turn makes many short-lived objects, on which the default pace spends a tenth of it."""
    gc.freeze()
    gc.set_threshold(50_000)


@signals.task_prerun.connect
def _drop_a_broken_connection(**_: object) -> None:
    close_old_connections()


@signals.after_task_publish.connect
def _show_that_beat_is_alive(sender: str, **_: object) -> None:
    """See runtime.processes. The others query the database anyway."""
    if sender.endswith(".watch_fleet") and _IS_BEAT:
        with suppress(Error):
            connection.ensure_connection()
            if not connection.is_usable():  # which asks it
                connection.close()
