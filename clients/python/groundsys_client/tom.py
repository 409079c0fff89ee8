"""groundsys as a facility of the TOM Toolkit. It needs the extra `tom`."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import Any

from crispy_forms.layout import Column, Layout, Row
from django import forms
from tom_observations.facility import (
    BaseRoboticObservationFacility,
    BaseRoboticObservationForm,
    get_service_class,
)
from tom_targets.models import Target

from .client import END_STATES, Client
from .errors import GroundsysError, Refused
from .transport import Json

# The form's fields that have the same name in the API, as they are laid out.
_ROWS = (
    ("satellite", "urgency"),
    ("exposure_s", "error_radius_deg"),
    ("visits", "cadence_s"),
    ("window_start", "window_end"),
    ("parameters",),
    ("justification",),
)
_FIELDS = [name for row in _ROWS for name in row]


def _time_field(help_text: str) -> forms.DateTimeField:
    widget = forms.DateTimeInput({"type": "datetime-local"})
    return forms.DateTimeField(required=False, widget=widget, help_text=help_text)


class GroundsysForm(BaseRoboticObservationForm):  # type: ignore[misc]
    """A request for a target of opportunity. It is valid only if groundsys would accept it."""

    satellite = forms.IntegerField(help_text="Its number in groundsys.")
    urgency = forms.ChoiceField(
        choices=[(name, name) for name in ("normal", "high", "urgent")], required=False
    )
    exposure_s = forms.FloatField(label="Exposure (s)", initial=1000, help_text="Of each visit.")
    error_radius_deg = forms.FloatField(label="Error radius (°)", required=False)
    visits = forms.IntegerField(initial=1, required=False)
    cadence_s = forms.FloatField(
        label="Cadence (s)", required=False, help_text="It is needed for several visits."
    )
    window_start = _time_field("By default it is now.")
    window_end = _time_field("By default it is 1, 3 or 7 days on, by the urgency.")
    parameters = forms.JSONField(
        required=False,
        widget=forms.Textarea({"rows": 2}),
        help_text="A JSON object, if the mission asks for one.",
    )
    justification = forms.CharField(required=False, widget=forms.Textarea({"rows": 3}))

    def layout(self) -> Layout:
        return Layout(*(Row(*map(Column, row)) for row in _ROWS))

    def full_clean(self) -> None:
        """Repeat each field's errors as errors of the form, since TOM's page shows only those."""
        super().full_clean()
        for name, messages in list(self.errors.items()):
            if name in self.fields:
                self.add_error(None, [f"{self[name].label}: {message}" for message in messages])

    def clean(self) -> Json:
        values: Json = super().clean()
        if self.errors:
            return values
        # TOM's API and its cadences make a form without handing it the facility.
        facility = getattr(self, "facility", None) or get_service_class(values["facility"])()
        with _as_validation_error():
            try:
                forecast = facility.forecast(self.observation_payload())
            except Refused as refusal:
                if refusal.status != 400:
                    raise
                for field, causes in refusal.causes.items():
                    self.add_error(field if field in _FIELDS else None, causes)
            else:
                self.validation_message = _summary(forecast)
                for field, causes in _get_quota_errors(forecast).items():
                    self.add_error(field, causes)
        return values

    def serialize_parameters(self) -> Json:
        """TOM stores these as JSON."""
        return {
            name: value.isoformat() if isinstance(value, datetime) else value
            for name, value in super().serialize_parameters().items()
        }

    def observation_payload(self) -> Json:
        """The fields of the API. Those that were left empty take the server's defaults."""
        target = Target.objects.filter(pk=self.cleaned_data["target_id"]).first()
        if target is None:
            raise forms.ValidationError("The target does not exist.")
        if target.type != Target.SIDEREAL:
            raise forms.ValidationError(
                f"{target.name} is not sidereal, and groundsys points only at a fixed RA and Dec."
            )
        if target.ra is None or target.dec is None:
            raise forms.ValidationError(f"{target.name} needs an RA and a Dec.")
        values = self.serialize_parameters()
        given = {name: values[name] for name in _FIELDS if values.get(name) not in (None, "")}
        return {"target_name": target.name, "ra": target.ra, "dec": target.dec} | given


class GroundsysFacility(BaseRoboticObservationFacility):  # type: ignore[misc]
    """The satellites of one installation, whose `url` and `token` are in `FACILITIES[name]`."""

    name = "groundsys"
    observation_forms = {"ToO": GroundsysForm}

    def client(self) -> Client:
        given = self._get_setting_credentials(self.name, ["url", "token"])
        # Somebody is waiting for a page, so it gives up sooner than a script does.
        return Client(given["url"], given["token"], timeout_s=15, retries=2)

    def get_form(self, observation_type: str | None) -> type[GroundsysForm]:
        return self.observation_forms["ToO"]

    def forecast(self, observation_payload: Json) -> Json:
        """The server's answer to `validate`, with the warnings and the slots."""
        with self.client() as client:
            return client.validate(**observation_payload)

    def validate_observation(self, observation_payload: Json) -> dict[str, list[str]]:
        """The causes of a refusal by field, which are none for a valid request."""
        try:
            return _get_quota_errors(self.forecast(observation_payload))
        except Refused as refusal:
            return refusal.causes

    def submit_observation(self, observation_payload: Json) -> list[str]:
        with _as_validation_error(), self.client() as client:
            request = client.submit(**observation_payload)
        # TOM updates records by their ID alone, so a bare number could be another facility's too.
        return [f"{self.name}-{request['id']}"]

    def get_observation_status(self, observation_id: str) -> Json:
        with _as_validation_error(), self.client() as client:
            request = client.get(self._number(observation_id))
        starts = [datetime.fromisoformat(slot["start"]) for slot in request["slots"]]
        ends = [datetime.fromisoformat(slot["end"]) for slot in request["slots"]]
        return {
            "state": request["state"],
            "scheduled_start": min(starts, default=None),
            "scheduled_end": max(ends, default=None),
        }

    def cancel_observation(self, observation_id: str) -> bool:
        """False if it was too late. The satellite may still confirm a cancellation later."""
        with _as_validation_error(), self.client() as client:
            return bool(client.cancel(self._number(observation_id))["state"] == "cancelled")

    def get_observation_url(self, observation_id: str) -> str:
        try:
            number = self._number(observation_id)
        except forms.ValidationError:
            return ""  # one mistyped ID must not break TOM's list of observations
        with self.client() as client:
            return client.page_url(number)

    def get_terminal_observing_states(self) -> list[str]:
        return list(END_STATES)

    def get_failed_observing_states(self) -> list[str]:
        """TOM may submit these again, so what a person rejected or cancelled is not among them."""
        return ["expired", "failed"]

    def get_start_end_keywords(self) -> tuple[str, str]:
        return "window_start", "window_end"

    def get_observing_sites(self) -> dict[str, Any]:
        """A satellite has no site for which TOM could plot an airmass."""
        return {}

    def data_products(self, observation_id: str, product_id: str | None = None) -> list[Json]:
        """Science data does not come down through groundsys."""
        return []

    def _number(self, observation_id: str) -> int:
        number = str(observation_id).removeprefix(f"{self.name}-")
        if not number.isdecimal():
            raise forms.ValidationError(f"{observation_id} is not an ID such as {self.name}-12.")
        return int(number)


@contextmanager
def _as_validation_error() -> Iterator[None]:
    """It is the kind of error that TOM's forms and its page for cancelling show."""
    try:
        yield
    except GroundsysError as error:
        raise forms.ValidationError(str(error)) from error


def _get_quota_errors(forecast: Json) -> dict[str, list[str]]:
    """Return the errors by field for a used-up quota. TOM cannot show an error from `submit`."""
    message = forecast.get("quota_error")
    return {"urgency": [message]} if message else {}


def _summary(forecast: Json) -> str:
    sentences = ["The request is valid."]
    if slots := forecast["slots"]:
        sentences.append(f"If it were approved now, it would start at {slots[0]['start']}.")
    return " ".join(sentences + forecast["warnings"])
