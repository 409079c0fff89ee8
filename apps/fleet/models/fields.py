"""What the settings of links and satellites have in common."""

from dataclasses import fields
from typing import Any

from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models

from groundsys.protocol.blocks import BlockFormat
from groundsys.protocol.datagram import Layout
from groundsys.protocol.timing import LinkTiming, SatelliteTiming

from .. import validators

MAX_SECONDS = 30 * 86_400


def between(least: float, most: float) -> list[Any]:
    return [validators.finite, MinValueValidator(least), MaxValueValidator(most)]


def number_field(label: Any, default: float, least: float, most: float, help_text: Any = "") -> Any:
    checks = between(least, most)
    return models.FloatField(label, default=default, validators=checks, help_text=help_text)


def seconds_field(label: Any, default: float, help_text: Any, least: float = 0.01) -> Any:
    return number_field(label, default, least, MAX_SECONDS, help_text)


def settings_of[Settings: (Layout, LinkTiming, SatelliteTiming, BlockFormat)](
    kind: type[Settings], row: models.Model
) -> Settings:
    return kind(**{field.name: getattr(row, field.name) for field in fields(kind)})


def setting_names(model: type[models.Model]) -> list[str]:
    """The fields that a user sets."""
    return [field.name for field in model._meta.fields if field.editable and not field.primary_key]
