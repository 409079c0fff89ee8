"""The requests themselves are in tests/system/test_slow_and_large.py."""

from contextlib import suppress

import pytest
from django.core.exceptions import PermissionDenied
from django.test import RequestFactory
from django.urls import NoReverseMatch, resolve, reverse

from apps.accounts.roles import Role
from apps.system.body_limits import LARGE, BodyLimits
from groundsys.web.bodies import QUESTION, Question


def path_of(name):
    try:
        return reverse(name)
    except NoReverseMatch:
        return reverse(name, args=[1])


@pytest.mark.parametrize("name", [name for name in LARGE if not name.startswith("api:")])
def test_a_page_takes_a_large_body_from_just_those_who_may_use_it(name, satellite, user, pages_as):
    for role in Role.values:
        request, question = RequestFactory().post(path := path_of(name)), Question(LARGE[name].size)
        request.user, request.scope, request.resolver_match = (
            user(role),
            {QUESTION: question},
            resolve(path),
        )
        with suppress(PermissionDenied):
            BodyLimits(None).process_view(request, request.resolver_match.func, (), {})
        assert bool(question.most) == (pages_as(role).post(path).status_code != 403)
