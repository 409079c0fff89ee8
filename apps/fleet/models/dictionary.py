"""Versions of XTCE dictionaries. A version never changes."""

from functools import lru_cache
from typing import Any

from django.db import models
from django.urls import reverse

from apps.accounts.models import User
from groundsys.database.fields import WordedJSONField
from groundsys.xtce import model, reader
from groundsys.xtce.dialects import Dialect


class Dictionary(models.Model):
    """One version of an XTCE dictionary, which defines telemetry and commands."""

    name = models.CharField(max_length=250)
    version = models.IntegerField()
    created_at = models.DateTimeField(auto_now_add=True)
    author = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    parameters = models.IntegerField()
    containers = models.IntegerField()
    commands = models.IntegerField()
    notes = WordedJSONField()
    dialect = models.CharField(
        max_length=16, choices=[(one.value,) * 2 for one in Dialect], default=Dialect.SCHEMA.value
    )
    dialect_is_chosen = models.BooleanField(default=False)
    # The commands that encode differently since an upgrade, as rows of `versions.as_row`.
    # Null until today's reader has read the files; see `rereading`.
    reencoded = models.JSONField(null=True)
    reencoded_seen = models.BooleanField(default=False)

    class Meta:
        ordering = ["name", "-version"]
        constraints = [models.UniqueConstraint(fields=["name", "version"], name="one_version")]

    def __str__(self) -> str:
        return f"{self.name} v{self.version}"

    def get_absolute_url(self) -> str:
        return reverse("dictionary", kwargs={"id": self.id})

    @property
    def file_names(self) -> list[str]:
        return list(self.files.values_list("name", flat=True))

    @property
    def xtce(self) -> model.Dictionary:
        return load(self.id)

    @property
    def contents(self) -> list[tuple[str, bytes]]:
        return [(file.name, bytes(file.content)) for file in self.files.all()]

    @staticmethod
    def facts_of(xtce: model.Dictionary) -> dict[str, Any]:
        """The fields that follow from reading its files."""
        notes = xtce.casualties().items()
        return {
            "parameters": len(xtce.parameters),
            "containers": len(xtce.containers),
            "commands": len(xtce.command_paths),
            "notes": [
                {
                    "file": file,
                    "line": line,
                    "construct": construct,
                    "cause": cause,
                    "unusable": names,
                }
                for (file, line, construct, cause), names in notes
            ],
            "dialect": xtce.dialect.value,
            "dialect_is_chosen": xtce.dialect_is_chosen,
        }


class DictionaryFile(models.Model):
    """One XTCE file of a dictionary version, as it was uploaded."""

    dictionary = models.ForeignKey(Dictionary, models.CASCADE, related_name="files")
    name = models.TextField()
    content = models.BinaryField()  # as it was uploaded

    class Meta:
        ordering = ["id"]

    def __str__(self) -> str:
        return self.name


@lru_cache(maxsize=256)
def load(dictionary_id: int) -> model.Dictionary:
    row = Dictionary.objects.only("dialect", "dialect_is_chosen").get(id=dictionary_id)
    return reader.read(row.contents, row.dialect if row.dialect_is_chosen else None, stored=True)
