"""What the package offers to a program."""

import ast
from pathlib import Path

from groundsys import xtce
from tests.dictionaries import command, commands, dictionary


def test_a_dictionary_is_read_and_used_through_the_package_alone():
    text = dictionary(more=commands(command("Go", "A"), A=8), A=8)
    found = xtce.read([("a.xml", text.encode())])
    assert xtce.Decoder(found).decode(xtce.encode(found, "Go", {"A": 7}).data).values == {"A": 7}
    assert all(hasattr(xtce, name) for name in xtce.__all__)


def test_every_public_class_says_what_it_is():
    trees = [ast.parse(path.read_bytes()) for path in Path(xtce.__file__).parent.rglob("*.py")]
    classes = [node for tree in trees for node in tree.body if isinstance(node, ast.ClassDef)]
    public = {one.name: ast.get_docstring(one) or "" for one in classes if one.name[0] != "_"}
    starts = "A ", "An ", "The ", "One ", "All "
    assert (
        len(public) > 80 and [n for n, text in public.items() if not text.startswith(starts)] == []
    )
