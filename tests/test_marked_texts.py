"""Every text for people is marked, and comes whole from a template that the catalogue can hold."""

import ast
import re
from collections.abc import Iterator
from pathlib import Path

import pytest

import groundsys
from apps.system.management.commands.makemessages import KEYWORDS
from groundsys.common.wording import PLACEHOLDER

PLACES = {"gettext_noop": 1, **KEYWORDS}
ROOT = Path(groundsys.__file__).parents[1]
ROOMS = "protocol", "xtce", "astro", "sar", "web", "common", "database"
PACKAGES = ["apps", *(f"groundsys/{name}" for name in ROOMS)]
FILES = [f for name in PACKAGES for f in (ROOT / name).rglob("*.py") if "migrations" not in f.parts]
SHOWN = {"ValidationError", "PermissionDenied", "BadRequest", "Http404", "add_error", "success"}
NAMES = {"APID", "GCN", "JSON", "Redis", "VOEvent", "XML", "API", "groundsys", "kHz", "Hz", "XTCE"}


def templates(source: str) -> Iterator[ast.expr]:
    for call in ast.walk(ast.parse(source)):
        if isinstance(call, ast.Call):
            name = getattr(call.func, "id", None) or getattr(call.func, "attr", "")
            if place := PLACES.get(name):
                yield from call.args[place - 1 : place]


def is_faulty(template: ast.expr) -> bool:
    if isinstance(template, ast.Constant):
        return "%" in PLACEHOLDER.sub("", template.value).replace("%%", "")
    return any(isinstance(part, ast.JoinedStr | ast.BinOp) for part in ast.walk(template))


def test_every_template_is_whole_and_has_named_placeholders():
    found = [(file, one) for file in FILES for one in templates(file.read_text("utf-8"))]
    assert len(found) > 300
    assert [f"{file}:{one.lineno}" for file, one in found if is_faulty(one)] == []


@pytest.mark.parametrize(
    "source",
    [
        'NoValue(f"{raw} is wrong")',
        'node.unusable("it has no " + name)',
        'refusal(node, "it has no %(name)s" % values)',
        'gettext_noop("it is" if one else f"{count} are")',
        'gettext_noop("it has no %s")',
    ],
)
def test_the_check_finds(source):
    [template] = templates(source)
    assert is_faulty(template)


def unmarked_in_code(source):
    """Sentences that go straight into an error, a page's message or a form's label."""

    def sentences(node):
        if isinstance(node, ast.Constant) and re.search("[a-z] [a-z]", str(node.value)):
            yield node.value
        elif not isinstance(node, ast.Call):
            for child in ast.iter_child_nodes(node):
                yield from sentences(child)

    for call in ast.walk(ast.parse(source)):
        if isinstance(call, ast.Call):
            name = ast.unparse(call.func)
            if name.rpartition(".")[2] in SHOWN or name.startswith("messages."):
                yield from (text for argument in call.args for text in sentences(argument))
            elif name.startswith(("forms.", "models.", "django_filters.")):
                shown = [k.value for k in call.keywords if k.arg in ("label", "help_text")]
                yield from (text for value in shown for text in sentences(value))


def unmarked_in_template(source):
    source = re.sub(r"{% blocktranslate.*?{% endblocktranslate %}", " ", source, flags=re.DOTALL)
    source = re.sub(r"{% block (width|kind|socket_query) %}.*?{% endblock %}", " ", source)
    source = re.sub(r"{%.*?%}|{{.*?}}|{#.*?#}|<code.*?</code>|&\w+;", " ", source)
    shown = re.findall(r'(?:title|placeholder|aria-label|data-confirm)="(.*?)"', source)
    text = " ".join([re.sub("<[^>]*>", " ", source), *shown])
    return set(re.findall("[A-Za-z]{2,}", text)) - NAMES


def test_no_sentence_in_the_code_is_unmarked():
    assert [text for file in FILES for text in unmarked_in_code(file.read_text("utf-8"))] == []
    source = 'ValidationError({"a": f"no {x} is here"}); forms.CharField(label="a name")'
    assert len(list(unmarked_in_code(source))) == 2


def test_no_word_in_a_template_is_unmarked():
    files = list((ROOT / "templates").rglob("*.html"))
    found = {file.name: unmarked_in_template(file.read_text("utf-8")) for file in files}
    assert files and {name: words for name, words in found.items() if words} == {}
    assert unmarked_in_template('<a title="Go">{% translate "A" %} home</a>') == {"Go", "home"}
