"""Columns for reasons. Each keeps the English text, for searches and logs, and its template too."""

import json
from typing import Any

from django.db import models
from django.db.models.query_utils import DeferredAttribute

from groundsys.common.wording import Stored, Wording, from_stored

# In JSON, an object with only this key stands for a Wording.
_KEY = "$wording"


def stored_form(text: str | None) -> str | None:
    """For a `WordingField`. A text with no values is its own template, and needs none."""
    has_values = isinstance(text, Wording) and text.values
    return json.dumps(text.stored(), ensure_ascii=False) if has_values else None  # type: ignore[union-attr]


def worded(text: str, stored: str | None) -> str:
    """The text of a row, as a Wording. A template that no longer gives that text is passed over."""
    wording = from_stored(json.loads(stored)) if stored else None
    return wording if wording is not None and wording == text else text


def with_wordings(value: Any) -> Any:
    """Plain data in which each Wording keeps its template. `restore_wording` undoes this."""
    if isinstance(value, Wording):
        return {_KEY: value.stored()} if value.values else value
    if isinstance(value, dict):
        return {name: with_wordings(one) for name, one in value.items()}
    return list(map(with_wordings, value)) if isinstance(value, list | tuple) else value


def restore_wording(value: dict[str, Stored]) -> Any:
    return from_stored(value[_KEY]) if len(value) == 1 and _KEY in value else value


class _Worded(DeferredAttribute):
    def __get__(self, instance: Any, cls: Any = None) -> Any:
        text = super().__get__(instance, cls)
        if instance is None or not text or isinstance(text, Wording):
            return text
        return worded(text, getattr(instance, f"{self.field.attname}_wording"))

    def __set__(self, instance: Any, value: str) -> None:
        vars(instance)[self.field.attname] = value


class ReasonField(models.TextField):
    """A column for a text of ours that can be translated when it is shown.

    It reads as a Wording, with the help of the `WordingField` beside it.
    """

    descriptor_class = _Worded


class WordingField(models.TextField):
    """The column `NAME_wording`: the template and values of the `ReasonField` NAME, as JSON."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        kwargs.update(null=True, editable=False)
        super().__init__(*args, **kwargs)

    def pre_save(self, model_instance: models.Model, add: bool) -> str | None:
        return stored_form(getattr(model_instance, self.attname.removesuffix("_wording")))


class _Encoder(json.JSONEncoder):
    def encode(self, o: Any) -> str:
        return super().encode(with_wordings(o))


class _Decoder(json.JSONDecoder):
    def __init__(self, **options: Any) -> None:
        options.update(object_hook=restore_wording)
        super().__init__(**options)


class WordedJSONField(models.JSONField):
    """JSON that may hold reasons anywhere, each with its template."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        kwargs.update(encoder=_Encoder, decoder=_Decoder)
        super().__init__(*args, **kwargs)

    def deconstruct(self) -> Any:
        name, path, args, kwargs = super().deconstruct()
        del kwargs["encoder"], kwargs["decoder"]
        return name, path, args, kwargs
