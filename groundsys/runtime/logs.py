"""Every process logs to standard error, as text or as one JSON object a line."""

import logging
import os
import time
from typing import Any

from django.db import OperationalError

from .errors import Failure, one_line


def configuration() -> dict[str, Any]:
    style = _choice("GROUNDSYS_LOG_FORMAT", "text", "json")
    level = _choice("GROUNDSYS_LOG_LEVEL", "warning", "debug", "info", "error").upper()
    logging.Formatter.converter = time.gmtime
    as_json = {
        "()": "pythonjsonlogger.json.JsonFormatter",
        "fmt": "%(levelname)s %(name)s %(process)d %(message)s",
        "rename_fields": {"levelname": "level", "name": "logger", "process": "pid"},
        "static_fields": {"kind": os.environ.get("GROUNDSYS_PROCESS", "command")},
        "timestamp": "time",
    }
    as_text = {"format": "%(asctime)s UTC %(levelname)s %(name)s: %(message)s"}
    return {
        "version": 1,
        "disable_existing_loggers": False,
        "formatters": {"only": as_json if style == "json" else as_text},
        "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "only"}},
        "root": {"handlers": ["stderr"], "level": level},
        "filters": {"not_503": {"()": lambda: _is_not_503}, "outage": {"()": _Outage}},
        "loggers": {
            "uvicorn": {"handlers": [], "propagate": True, "level": "WARNING"},
            "django.request": {"level": "ERROR", "filters": ["not_503"]},
            # At the level of information, a line for each of several sweeps a second.
            "celery": {"level": "WARNING"},
            "celery.app.trace": {"filters": ["outage"]},
        },
    }


class _Outage(logging.Filter):
    """While the database is down every sweep fails. Log only one such line a minute."""

    _quiet_until = 0.0

    def filter(self, record: logging.LogRecord) -> bool:
        if not (record.exc_info and isinstance(error := record.exc_info[1], OperationalError)):
            return True
        if time.monotonic() < self._quiet_until:
            return False
        self._quiet_until = time.monotonic() + 60
        record.msg, record.args = "tasks wait for the database: %s", (one_line(error),)
        record.exc_info = None
        return True


def _is_not_503(record: logging.LogRecord) -> bool:
    """A 503 from /healthz or the API reports a fault that is already logged elsewhere."""
    return getattr(record, "status_code", None) != 503


def _choice(name: str, *allowed: str) -> str:
    if (value := os.environ.get(name, "").strip().lower() or allowed[0]) not in allowed:
        raise Failure(f"{name} must be one of: {', '.join(allowed)}")
    return value
