from typing import Any

from django.db.models import QuerySet
from drf_spectacular.utils import extend_schema
from rest_framework import mixins, serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from apps.accounts.api import OperationsViewSet
from apps.accounts.roles import Right
from apps.accounts.services import actor_of
from apps.fleet.api.fields import SatelliteNumberField
from apps.fleet.models import setting_names
from groundsys.web.api import Strict, TranslatedField

from .. import rules
from ..feeds import services as feeds
from ..models import Feed, Rule
from .notices import VerdictSerializer


class RuleSerializer(Strict, serializers.ModelSerializer):
    """A standing order: for each event that meets its conditions, make this request."""

    owner = serializers.CharField(read_only=True)
    satellite = SatelliteNumberField()

    class Meta:
        model = Rule
        fields = ["id", "owner", *setting_names(Rule)]


class FeedSerializer(Strict, serializers.ModelSerializer):
    """A connection to a Kafka cluster, from which notices come or to which our alerts go."""

    secret = serializers.CharField(write_only=True, required=False, max_length=1000)
    problem = TranslatedField(read_only=True)

    class Meta:
        model = Feed
        fields = ["id", *setting_names(Feed), "secret", "group_id", "heard_at", "problem"]
        fields += ["published"]


class _Editable(
    mixins.CreateModelMixin, mixins.UpdateModelMixin, mixins.DestroyModelMixin, OperationsViewSet
):
    http_method_names = ["get", "post", "patch", "delete", "head", "options"]

    def perform_create(self, serializer: Any) -> None:
        self.perform_update(serializer)


class RuleViewSet(_Editable):
    """One's own rules. An operator sees all, and may switch any off."""

    queryset = Rule.objects.none()
    serializer_class = RuleSerializer
    read_right = write_right = Right.SEE_REQUESTS

    def get_queryset(self) -> QuerySet[Rule]:
        for_schema = getattr(self, "swagger_fake_view", False)
        return self.queryset if for_schema else rules.visible_to(actor_of(self.request))

    def perform_update(self, serializer: Any) -> None:
        rule = serializer.instance or Rule()
        serializer.instance = rules.save(actor_of(self.request), rule, serializer.validated_data)

    def perform_destroy(self, instance: Rule) -> None:
        rules.delete(actor_of(self.request), instance)

    @extend_schema(responses=VerdictSerializer(many=True))
    @action(detail=True, pagination_class=None)
    def trial(self, request: Request, pk: str) -> Response:
        """Tries the rule on the latest 200 notices, using what was known when each arrived."""
        return Response(VerdictSerializer(rules.trial(self.get_object()), many=True).data)


class FeedViewSet(_Editable):
    """Kafka feeds. There is none until an admin makes one."""

    queryset = Feed.objects.order_by("-id")
    serializer_class = FeedSerializer
    read_right = write_right = Right.ADMINISTER

    def perform_update(self, serializer: Any) -> None:
        id = serializer.instance and serializer.instance.id
        serializer.instance = feeds.save(actor_of(self.request), id, serializer.validated_data)

    def perform_destroy(self, instance: Feed) -> None:
        feeds.delete(actor_of(self.request), instance)
