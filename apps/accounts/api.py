from rest_framework import viewsets

from groundsys.web.api import ID_PATTERN

from .roles import Right


class OperationsViewSet(viewsets.ReadOnlyModelViewSet):
    """Viewers read it, and operators use its actions."""

    lookup_value_regex = ID_PATTERN
    read_right = Right.READ
    write_right = Right.OPERATE
