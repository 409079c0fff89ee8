"""What the libraries offer to their users, and that every public class says what it is."""

import ast
import pkgutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

from tests.manual import code_blocks

ROOT = Path(__file__).parent.parent
LIBRARIES = ["protocol", "xtce", "astro", "sar", "simulator"]
each_library = pytest.mark.parametrize("library", LIBRARIES)


@each_library
def test_a_library_is_marked_as_typed(library):
    assert (ROOT / "groundsys" / library / "py.typed").is_file()


@each_library
def test_each_offered_name_resolves(library):
    package = import_module(f"groundsys.{library}")
    assert package.__all__
    assert [name for name in package.__all__ if not hasattr(package, name)] == []


@each_library
def test_no_offered_name_hides_a_module(library):
    package = import_module(f"groundsys.{library}")
    modules = {module.name for module in pkgutil.iter_modules(package.__path__)}
    assert not modules & set(package.__all__)


@each_library
def test_an_unknown_name_is_an_attribute_error(library):
    assert not hasattr(import_module(f"groundsys.{library}"), "no_such_name")


def test_importing_astro_loads_neither_astropy_nor_numpy():
    code = "import sys, groundsys.astro; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).split()
    assert "groundsys.astro" in loaded
    assert not {"astropy", "numpy"} & set(loaded)


@pytest.mark.parametrize("source", ["groundsys", "apps"])
def test_every_public_class_has_a_docstring(source):
    bare = [
        f"{path.relative_to(ROOT)}: {node.name}"
        for path in sorted((ROOT / source).rglob("*.py"))
        if path.parent.name != "migrations"
        for node in ast.parse(path.read_bytes()).body
        if isinstance(node, ast.ClassDef)
        and not node.name.startswith("_")
        and not ast.get_docstring(node)
    ]
    assert bare == []


def test_the_manuals_examples_print_what_it_says_and_need_no_django(tmp_path):
    [dictionary] = code_blocks("docs/tutorial.md", "xml")
    (tmp_path / "mysat.xml").write_text(dictionary)
    code = "import sys; sys.modules['django'] = None\n" + "".join(
        code_blocks("docs/libraries.md", "python")
    )
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    assert printed == "".join(code_blocks("docs/libraries.md", "text")) != ""
