from django.shortcuts import get_object_or_404
from django_filters import FilterSet
from drf_spectacular.utils import extend_schema
from rest_framework import serializers, viewsets
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from apps.accounts.services import actor_of
from groundsys.protocol.keys import MASK_VERSIONS
from groundsys.web.api import ID_PATTERN, HexField, Strict, ZonedTimeField, validated
from groundsys.web.filters import IntegerFilter

from .. import keys
from ..models import Group, Key, SigningKey
from .fields import SatelliteNumberField


class DatesSerializer(Strict):
    """The times between which a key is in use."""

    valid_from = ZonedTimeField(
        required=False, help_text="If no key is in use, the default is now."
    )
    valid_until = ZonedTimeField(
        required=False, allow_null=True, help_text="A key also ends when the next key begins."
    )


class KeySerializer(DatesSerializer):
    """A key that protects one satellite's traffic. Its secret is never read back."""

    id = serializers.IntegerField(read_only=True)
    satellite = SatelliteNumberField()
    key_id = serializers.IntegerField(
        min_value=0,
        max_value=255,
        required=False,
        help_text="By default, the id of the latest key plus 1.",
    )
    secret = serializers.CharField(
        write_only=True, required=False, help_text="32 hex digits; for aes-gcm also 64."
    )
    mask_version = serializers.ChoiceField(
        MASK_VERSIONS,
        required=False,
        help_text="By default, that of the satellite's latest key, or 2 for its first key.",
    )
    state = serializers.SerializerMethodField(
        help_text="scheduled, active, ended, revoked, or without its master key unreadable."
    )
    revoked_at = serializers.DateTimeField(read_only=True, allow_null=True)

    def get_state(self, key: Key) -> str:
        return keys.state_of(key)


class NewKeySerializer(KeySerializer):
    """A key that has just been created, with its secret if that was generated."""

    secret = serializers.CharField(required=False, help_text="Only here, and only if generated.")


class SigningKeySerializer(Strict):
    """The Ed25519 key with which a group's constellation commands are signed."""

    number = serializers.IntegerField(
        min_value=0, max_value=0xFFFF, help_text="The first two bytes of each signed command."
    )
    secret = serializers.CharField(
        write_only=True, required=False, help_text="An Ed25519 private key, in 64 hex digits."
    )
    public_key = HexField(read_only=True)


class KeyFilter(FilterSet):
    """The filter of the list of keys, by satellite number."""

    satellite = IntegerFilter("satellite__number")


class KeyViewSet(viewsets.ReadOnlyModelViewSet):
    """Satellites' keys. A secret is never shown after its creation."""

    queryset = Key.objects.select_related("satellite").order_by("-id")
    serializer_class = KeySerializer
    filterset_class = KeyFilter
    lookup_value_regex = ID_PATTERN

    @extend_schema(responses={201: NewKeySerializer})
    def create(self, request: Request) -> Response:
        """With no `secret`, one is generated."""
        key, secret = keys.add(actor_of(request), **validated(KeySerializer, request.data))
        body = KeySerializer(key).data | ({"secret": secret} if secret else {})
        return Response(body, status=201, headers={"Cache-Control": "no-store"})

    @extend_schema(request=DatesSerializer)
    def partial_update(self, request: Request, pk: str) -> Response:
        dates = validated(DatesSerializer, request.data)
        keys.schedule(actor_of(request), self.get_object(), dates)
        return self.retrieve(request)

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    def revoke(self, request: Request, pk: str) -> Response:
        keys.revoke(actor_of(request), self.get_object())
        return self.retrieve(request)


class SigningKeyView(APIView):
    """The key with which a group's constellation commands are signed. DELETE revokes it."""

    serializer_class = SigningKeySerializer

    def get(self, request: Request, id: int) -> Response:
        key = get_object_or_404(SigningKey, group=id, revoked_at=None)
        return Response(SigningKeySerializer(key).data)

    @extend_schema(responses={201: SigningKeySerializer})
    def post(self, request: Request, id: int) -> Response:
        group, values = (
            get_object_or_404(Group, id=id),
            validated(SigningKeySerializer, request.data),
        )
        key = keys.add_signing_key(actor_of(request), group, **values)
        return Response(SigningKeySerializer(key).data, status=201)

    def delete(self, request: Request, id: int) -> Response:
        keys.revoke_signing_key(actor_of(request), get_object_or_404(Group, id=id))
        return Response(status=204)
