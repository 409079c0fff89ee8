"""Importing, assigning and deleting dictionaries."""

from collections.abc import Iterable, Sequence

from django.core.exceptions import ValidationError
from django.core.files.uploadedfile import UploadedFile
from django.db import transaction
from django.db.models import Max
from django.utils.translation import gettext as _

from apps.accounts import audit
from apps.accounts.models import User
from groundsys.web.errors import as_validation_error
from groundsys.web.text import printable
from groundsys.xtce import model, reader
from groundsys.xtce.dialects import parse_dialect
from groundsys.xtce.reader.source import check_size

from .models import (
    Dictionary,
    DictionaryFile,
    Satellite,
)
from .renames import find_rename_candidates
from .services import has_history, lock_settings, save_satellite


def import_dictionary(
    actor: User | None, uploads: Sequence[UploadedFile], name: str = "", dialect: str | None = None
) -> Dictionary:
    with as_validation_error("dialect"):
        dialect = parse_dialect(dialect)
    with as_validation_error("file"):
        check_size(sum(upload.size or 0 for upload in uploads))
        files = [(printable(upload.name or ""), upload.read()) for upload in uploads]
        xtce = reader.read(files, dialect)
    return _store(actor, name or xtce.name, files, xtce)


def choose_dialect(actor: User, dictionary: Dictionary, dialect: str) -> Dictionary:
    """Read its files in this dialect, as a new version.

    The old version is deleted if nothing uses it.
    """
    files = dictionary.contents
    with as_validation_error("dialect"):
        xtce = reader.read(files, dialect)
    with transaction.atomic():
        lock_settings()
        name = dictionary.name
        if not has_history(dictionary):
            delete_dictionary(actor, dictionary)
        return _store(actor, name, files, xtce)


@transaction.atomic
def _store(
    actor: User | None, name: str, files: list[tuple[str, bytes]], xtce: model.Dictionary
) -> Dictionary:
    lock_settings()
    last = Dictionary.objects.filter(name=name).aggregate(last=Max("version"))["last"]
    dictionary = Dictionary.objects.create(
        name=name, version=(last or 0) + 1, author=actor, reencoded=[], **Dictionary.facts_of(xtce)
    )
    for file, content in files:
        DictionaryFile.objects.create(dictionary=dictionary, name=file, content=content)
    facts: dict[str, object] = {"files": [file for file, _content in files]}
    facts |= {"dialect": dictionary.dialect} if dictionary.dialect_is_chosen else {}
    audit.record(actor, "dictionary.create", dictionary, after=facts)
    return dictionary


@transaction.atomic
def assign_dictionary(
    actor: User, dictionary: Dictionary, satellites: Iterable[Satellite], framing: str = ""
) -> None:
    values = {"dictionary": dictionary} | ({"downlink_framing": framing} if framing else {})
    satellites = list(satellites)
    for satellite in satellites:  # fills the cache before the first link is locked
        find_rename_candidates(satellite.dictionary_id, dictionary.id)
    for satellite in satellites:
        save_satellite(actor, satellite.id, values)


@transaction.atomic
def delete_dictionary(actor: User, dictionary: Dictionary) -> None:
    lock_settings()
    if has_history(dictionary):
        raise ValidationError(
            _(
                "This version cannot be deleted: a satellite uses it, or stored data was made with "
                "it."
            )
        )
    audit.record(actor, "dictionary.delete", dictionary)
    dictionary.delete()
