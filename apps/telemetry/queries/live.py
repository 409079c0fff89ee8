"""The samples that short messages bring, as they are decoded. Imported ones are never included."""

from collections.abc import Iterator, Sequence

from django.core.exceptions import ValidationError
from django.db.models import Exists, Max, OuterRef, Q
from django.utils.translation import gettext as _

from apps.fleet.models import Satellite
from groundsys.database.ids import last_id_of

from ..derived import history as derived
from ..models import ArchivedRecord, Health, Redecoding
from .names import leaf_of
from .parameters import formula_named, leaf_named
from .values import Sample, samples_of

MAX_NAMES = 50
RECORDS_A_READ = 500


class LiveReader:
    """Gives each live sample of some parameters once, late ones too. It raises ValidationError.

    Its place, `after`, is a record's id. One satellite's records are written under one lock, so
    their ids commit in order.
    """

    def __init__(self, satellite: Satellite, names: Sequence[str], after: int | None) -> None:
        self._satellite, self._names = satellite, list(dict.fromkeys(names))
        if not 1 <= len(self._names) <= MAX_NAMES:
            cause = _("Choose from 1 to %(most)d parameters.") % {"most": MAX_NAMES}
            raise ValidationError({"parameter": cause})
        for name in self._names:
            leaf_named(satellite, name)
        if after is None:
            after = ArchivedRecord.objects.aggregate(last=Max("id"))["last"] or 0
        elif after > last_id_of(ArchivedRecord):
            cause = _(
                "This database has no record with so high an id. It may have been "
                "restored or replaced. Connect again without `after`."
            )
            raise ValidationError({"after": cause})
        self.after = after
        self.has_more = True
        self._count: int | None = None

    def read(self) -> list[Sample]:
        """The samples of the next records, oldest first. If it raises, `after` does not move."""
        satellite = self._satellite
        count = Health.objects.filter(satellite=satellite).values_list("records", flat=True).first()
        if count == self._count and not self.has_more:
            return []  # this spares a search through the records of all other satellites
        satellite.refresh_from_db(fields=["dictionary"])
        # Decoding again gives old packets new ids.
        rewrites = Redecoding.objects.filter(
            Q(start=None) | Q(start__lte=OuterRef("batch__began_at")),
            satellite=satellite,
            end__gte=OuterRef("batch__began_at"),
            created_at__gt=OuterRef("batch__last_packet_at"),
        )
        new = satellite.records.filter(id__gt=self.after).annotate(is_old=Exists(rewrites))
        records = list(new.defer("raw").order_by("id")[:RECORDS_A_READ])
        samples = list(self._samples([record for record in records if not record.is_old]))
        self.after = records[-1].id if records else self.after
        self._count, self.has_more = count, len(records) == RECORDS_A_READ
        return sorted(samples, key=lambda sample: (sample.time, sample.record_id))

    def _samples(self, records: Sequence[ArchivedRecord]) -> Iterator[Sample]:
        formulas = {name: formula_named(self._satellite, name) for name in self._names}
        plain = [name for name, formula in formulas.items() if formula is None]
        parameters = {leaf_of(self._satellite, name).parameter.name for name in plain}
        # The name of an array or an aggregate stands for each of its parts.
        starts = tuple(name + mark for name in plain for mark in ".[")
        for record in records if plain else ():
            for sample in samples_of(record, parameters):
                if sample.name in plain or sample.name.startswith(starts):
                    yield sample
        times = {record.id: record.time.timestamp() for record in records}
        for formula in filter(None, formulas.values()):
            for found in derived.results_of_records(formula, times):
                yield from derived.samples_of(formula, found)
