"""The Chinese catalogue is whole, current and compiled."""

import re
import shutil
from pathlib import Path

import polib
import pytest
from django.core.management import call_command
from django.utils import translation

from groundsys.common.wording import PLACEHOLDER, gettext_noop
from groundsys.database.fields import stored_form, worded
from groundsys.web import earlier_texts
from groundsys.web.language import translated

ROOT = Path(__file__).parents[1]
CATALOGUE = Path("groundsys/locale/zh_Hans/LC_MESSAGES/django.po")
ENTRIES = polib.pofile(ROOT / CATALOGUE)
SAME_IN_CHINESE = {
    "%(name)s: %(cause)s",
    "APID %(apid)d: %(cause)s",
    "API",
    "PRN",
    "Webhooks",
    "webhook",
    "%(phrase)s %(number)d, %(count)d/%(total)d",
}
SAME_IN_CHINESE |= {"either %(range_phrase)s, %(rest_phrase)s", "%(phrase)s (%(names)s): %(cause)s"}
SAME_IN_CHINESE |= {"%(first_phrase)s; %(second_phrase)s", "%(phrase)s: %(cause)s"}


def texts(catalogue):
    return {(e.msgctxt, e.msgid): e.msgstr or e.msgstr_plural.get(0) for e in catalogue}


@pytest.fixture
def chinese():
    with translation.override("zh-hans"):
        yield


@pytest.mark.skipif(not shutil.which("xgettext"), reason="needs GNU gettext")
def test_it_has_every_text_of_the_source(tmp_path, monkeypatch, settings):
    for folder in "apps", "groundsys", "templates":
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    settings.LOCALE_PATHS = [tmp_path / "groundsys" / "locale"]
    call_command("makemessages", locale=["zh_Hans"], verbosity=0)
    fresh = texts(polib.pofile(tmp_path / CATALOGUE))
    assert fresh.keys() ^ texts(ENTRIES).keys() == set(), "run `make translations`"


def test_every_text_is_in_chinese_with_the_same_placeholders():
    assert ENTRIES.fuzzy_entries() == []
    for (_, english), text in texts(ENTRIES).items():
        assert text and (english in SAME_IN_CHINESE or re.search("[一-鿿]", text)), english
        assert sorted(PLACEHOLDER.findall(text)) == sorted(PLACEHOLDER.findall(english)), english


def test_it_is_compiled():
    compiled = polib.mofile(ROOT / CATALOGUE.with_suffix(".mo"))
    assert texts(compiled) == texts(ENTRIES), "run `make translations`"


def values_for(template):
    found = PLACEHOLDER.findall(template)
    return {name: f"X{n}" if kind in "sr" else 41 + n for n, (name, kind) in enumerate(found)}


def test_each_template_is_stored_and_read_in_chinese(chinese, monkeypatch):
    monkeypatch.setattr(earlier_texts, "recognised", str)
    for entry in ENTRIES:
        if (values := values_for(entry.msgid)) and not entry.msgid_plural:
            reason = gettext_noop(entry.msgid) % values
            assert translated(worded(reason[:], stored_form(reason))) == entry.msgstr % values


def test_each_sentence_that_the_first_release_stored_is_still_recognised(chinese):
    templates = {e: c for e, c in earlier_texts.translations().items() if values_for(e)}
    assert len(templates) > 300
    for english, text in templates.items():
        assert translated(english % values_for(english)) == text % values_for(english)


def test_rewording_a_template_strands_no_row(chinese, monkeypatch):
    reason = gettext_noop("the dictionary has no container %(name)s") % {"name": "Power"}
    monkeypatch.setattr(translation, "gettext", lambda template: template)
    assert translated(reason) == translated(reason[:]) == "字典中没有容器 Power"


@pytest.mark.parametrize(
    ("english", "expected"),
    [
        ("group 2: the group count is 0", "第 2 组：组数为 0"),
        ("no container is named 'failed'", "没有名为 'failed' 的容器"),
        ("the dictionary has no container failed", "字典中没有容器 failed"),
        ("the dictionary has no container 100%(x)s", "字典中没有容器 100%(x)s"),
        ("Nobody wrote this.", "Nobody wrote this."),
        ("", ""),
    ],
)
def test_our_own_words_are_translated_and_a_users_stay(chinese, english, expected):
    assert translated(english) == expected
