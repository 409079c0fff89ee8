"""The websocket that gives a script the values of chosen parameters as they are decoded."""

import time
from contextlib import suppress
from typing import Any

from channels.db import database_sync_to_async
from django.core.exceptions import TooManyFieldsSent, ValidationError
from django.db import Error
from django.http import QueryDict
from rest_framework import serializers

from apps.accounts.roles import Right
from apps.fleet.api.fields import SatelliteNumberField
from apps.telemetry.services import LiveReader, SampleSerializer
from groundsys.web.api import NamesField, Strict, validated

from .consumers import RECHECK_LOGIN_S, ScriptConsumer

BAD_REQUEST = 4400


class ValuesQuery(Strict):
    """The choice of a satellite and its parameters, and of where to go on from."""

    satellite = SatelliteNumberField()
    parameter = NamesField()
    after = serializers.IntegerField(min_value=0, max_value=2**63 - 1, default=None)


class ValueConsumer(ScriptConsumer):
    """The websocket that gives each live sample of some parameters once.

    Its first message has no samples, and says from where it goes on.
    """

    right = Right.READ
    _reader: LiveReader | None = None
    _has_ended = False

    async def speak(self, healthy: bool) -> None:
        # A long backlog must not put off the next check of the token.
        stop_at = time.monotonic() + RECHECK_LOGIN_S
        with suppress(Error):  # the next look tries again
            while healthy and not self._has_ended and time.monotonic() < stop_at:
                if message := await self._next_message():
                    await self.send_json(message)
                if message and "errors" in message:
                    self._has_ended = True
                    await self.close(BAD_REQUEST)
                if not (self._reader and self._reader.has_more):
                    return

    @database_sync_to_async
    def _next_message(self) -> dict[str, Any] | None:
        try:
            if self._reader is None:
                query = validated(ValuesQuery, QueryDict(self.scope["query_string"]))
                self._reader = LiveReader(query["satellite"], query["parameter"], query["after"])
                samples = []
            elif not (samples := self._reader.read()):
                return None
        except TooManyFieldsSent as error:
            return {"errors": {"parameter": [str(error)]}}
        except (ValidationError, serializers.ValidationError) as error:
            return {"errors": serializers.as_serializer_error(error)}
        return {"after": self._reader.after, "samples": SampleSerializer(samples, many=True).data}
