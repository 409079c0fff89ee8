"""What a form asks first is asked by the server if no script has done so."""

import lxml.html
import pytest
from django.conf import settings

from apps.fleet.models import Satellite


def submit(pages, form):
    return pages.post(form.action, dict(form.form_values()), headers={"Referer": "/satellites/"})


def test_nothing_is_deleted_until_the_question_is_answered(satellite, pages_as):
    pages = pages_as("admin")
    forms = lxml.html.fromstring(pages.get("/satellites/1/edit/").text).forms
    asked = submit(pages, next(form for form in forms if "delete" in (form.action or "")))
    assert "Delete this satellite?" in asked.text and Satellite.objects.exists()
    page = lxml.html.fromstring(asked.text)
    assert page.xpath("//main//a/@href") == ["/satellites/"]
    assert submit(pages, page.xpath("//main//form")[0]).status_code == 302
    assert not Satellite.objects.exists()


def test_the_question_keeps_what_was_typed_as_text(satellite, pages_as):
    typed = {"ask_first": "<b>Hold?", "reason": '"><b>北斗'}
    elsewhere = {"Referer": "https://example.org/"}
    asked = pages_as("operator").post("/satellites/1/hold/", typed, headers=elsewhere)
    page = lxml.html.fromstring(asked.text)
    assert page.xpath("//main//form")[0].form_values() == [("reason", typed["reason"])]
    assert page.xpath("//main//a/@href") == ["/"] and not page.xpath("//main//b")


def test_a_program_that_posts_to_the_route_is_not_asked(satellite, pages_as):
    pages_as("admin").post("/satellites/1/delete/")
    assert not Satellite.objects.exists()


@pytest.mark.parametrize("way", ["data-confirm", "<button disabled hidden>"])
def test_no_template_relies_on_a_guard_that_can_be_passed(way):
    """The first needs a script, and the second does not stop Enter in a checkbox."""
    files = list(settings.TEMPLATES[0]["DIRS"][0].rglob("*.html"))
    assert files and [file.name for file in files if way in file.read_text()] == []
