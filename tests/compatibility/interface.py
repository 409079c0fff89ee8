"""Describes the public interface of the importable groundsys, as `{element: attributes}`.

Run as a script in a release's source tree, with that release's interpreter, it prints the
snapshot of that release. It therefore imports nothing from `tests`.
"""

import argparse
import enum
import importlib
import inspect
import json
import os
import pkgutil
import re
import sys
from contextlib import suppress
from functools import partial
from pathlib import Path
from unittest.mock import patch

try:
    from annotationlib import Format
except ImportError:  # Releases 0.1 and 0.2 run on Python 3.11.
    get_signature, get_annotations = inspect.signature, inspect.get_annotations
else:  # An annotation may use a name that only the type checker imports.
    get_signature = partial(inspect.signature, annotation_format=Format.FORWARDREF)
    get_annotations = partial(inspect.get_annotations, format=Format.FORWARDREF)

LIBRARIES = [f"groundsys.{name}" for name in ("protocol", "xtce", "astro", "sar", "simulator")]
LIBRARIES += ["groundsys_client"]
DEVELOPER_PAGES = {"architecture.md", "compatibility.md", "contributing.md"}
LOWER_BOUNDS, UPPER_BOUNDS = ("minimum", "minLength"), ("maximum", "maxLength")
SCALAR_TYPES = (bool, int, float, str, bytes, type(None))


def read_manual(root):
    """Return the user pages of the source tree `root`, by file name."""
    pages = sorted((root / "docs").glob("*.md"))
    return {page.name: page.read_text() for page in pages if page.name not in DEVELOPER_PAGES}


def find_documented_names(manual):
    """Return the Python paths, URL paths and variables that the pages in `manual` name."""
    text = "\n".join(manual.values())
    python_paths = set(re.findall(r"`(groundsys\.\w+\.[\w.]+)`", text))
    for module, names in re.findall(r"from (groundsys[\w.]*) import (\w+(?:, \w+)*)", text):
        python_paths |= {f"{module}.{name}" for name in names.split(", ")}
    return {
        "python_paths": sorted(python_paths),
        "url_paths": sorted(set(re.findall(r"`(/[\w/-]*)`", text))),
        "variables": sorted(set(re.findall(r"\b(GROUNDSYS_[A-Z_]+|[A-Z]+_URL)\b", text))),
    }


def describe_default(value):
    return repr(value) if isinstance(value, SCALAR_TYPES) else "an object"


def describe_parameters(path, function):
    with suppress(ValueError):  # An exception class may inherit a built-in constructor.
        for index, parameter in enumerate(get_signature(function).parameters.values()):
            element = f"{path} ({parameter.name})"
            if parameter.kind.name.startswith("VAR_"):
                yield f"{path} ({parameter.kind.name})", {}
                continue
            attributes = {"required": parameter.default is parameter.empty}
            if parameter.kind is not parameter.KEYWORD_ONLY:
                attributes["index"] = index
            if not attributes["required"]:
                attributes["default"] = describe_default(parameter.default)
            yield element, attributes


def is_project_code(value):
    return (getattr(value, "__module__", None) or "").startswith("groundsys")


def describe_object(path, value):
    # A caller may unpack a named tuple, so an added field is incompatible too.
    yield path, {"fields": list(value._fields)} if hasattr(value, "_fields") else {}
    if not (is_project_code(value) and callable(value)):
        return
    if isinstance(value, enum.EnumType):
        for name, member in value.__members__.items():
            yield f"{path}.{name}", {"value": repr(member.value)}
        return
    yield from describe_parameters(path, value)
    for base in filter(is_project_code, getattr(value, "__mro__", ())):
        for name in [*vars(base), *get_annotations(base)]:
            if not name.startswith("_"):
                yield f"{path}.{name}", {}
                if inspect.isroutine(member := getattr(value, name, None)) and callable(member):
                    yield from describe_parameters(f"{path}.{name}", member)


def describe_python(root, documented_paths):
    with patch.object(sys, "path", [*sys.path, str(root / "clients/python")]):
        packages = list(map(importlib.import_module, LIBRARIES))
    for package in packages:
        for name in package.__all__:
            yield from describe_object(f"python {package.__name__}.{name}", getattr(package, name))
    for path in documented_paths:
        with suppress(ImportError, AttributeError):
            value = pkgutil.resolve_name(path)
            if not inspect.ismodule(value):
                yield from describe_object(f"python {path}", value)


def build_parser(command):
    """Return the top-level parser. The CLI adds only the arguments of the given `command`."""
    from groundsys import cli

    interception = patch.object(
        argparse.ArgumentParser, "parse_args", autospec=True, side_effect=SystemExit
    )
    with interception as parse_args, suppress(SystemExit):
        cli.main([command])
    return parse_args.call_args.args[0]


def describe_parser(path, parser):
    yield path, {}
    positional_count = 0
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, subparser in action.choices.items():
                yield from describe_parser(f"{path} {name}", subparser)
            continue
        positional_count += not action.option_strings
        for name in action.option_strings or [f"argument-{positional_count}"]:
            attributes = {"required": action.required, "value_count": str(action.nargs)}
            if action.default is not None:
                attributes["default"] = describe_default(action.default)
            yield f"{path} {name}", attributes
            for choice in action.choices or ():
                yield f"{path} {name} {choice}", {}


def describe_commands():
    from groundsys import cli

    for command in cli.COMMANDS:
        yield from describe_parser("command groundsys", build_parser(command))


def describe_variables(root, documented_variables):
    """A variable counts if the source has its name as a string literal."""
    paths = [*root.glob("apps/**/*.py"), *root.glob("groundsys/**/*.py")]
    source = "\n".join(path.read_text() for path in paths)
    return [(f"variable {name}", {}) for name in documented_variables if f'"{name}"' in source]


def describe_url_paths(documented_paths):
    from django.urls import is_valid_path

    from apps.dashboard.routing import CONSUMERS

    for path in documented_paths:
        is_websocket = any(pattern and re.match(pattern, path[1:]) for pattern in CONSUMERS)
        if is_websocket or is_valid_path(path):
            yield f"path {path}", {}


def describe_schema(path, schema, components, is_request, references=()):
    if reference := schema.get("$ref"):
        if reference not in references:
            target = components[reference.rpartition("/")[2]]
            yield from describe_schema(
                path, target, components, is_request, (*references, reference)
            )
        return
    for part in [*schema.get("allOf", ()), *schema.get("oneOf", ())]:
        yield from describe_schema(path, part, components, is_request, references)
    if items := schema.get("items"):
        yield from describe_schema(f"{path}[]", items, components, is_request, references)
    for value in schema.get("enum", ()):
        yield f"{path} = {value}", {}
    if "type" in schema:
        bounds = {name: schema[name] for name in LOWER_BOUNDS + UPPER_BOUNDS if name in schema}
        yield f"{path}: {schema['type']}", bounds if is_request else {}
    for name, field in schema.get("properties", {}).items():
        if is_request and field.get("readOnly"):
            continue
        is_required, is_nullable = name in schema.get("required", ()), field.get("nullable", False)
        if is_request:
            attributes = {"required": is_required} | ({"nullable": True} if is_nullable else {})
        else:
            attributes = {} if is_nullable else {"nullable": False}
        yield f"{path} {name}", attributes
        yield from describe_schema(f"{path} {name}", field, components, is_request, references)


def describe_api(document):
    """Flatten the OpenAPI `document`. Component names are not part of the result."""
    components = document["components"]["schemas"]
    for url_path, operations in document["paths"].items():
        for method, operation in operations.items():
            yield (path := f"api {method.upper()} {url_path}"), {}
            for parameter in operation.get("parameters", ()):
                element = f"{path} {parameter['in']}:{parameter['name']}"
                yield element, {"required": parameter.get("required", False)}
                yield from describe_schema(element, parameter.get("schema", {}), components, True)
            bodies = {"request": operation.get("requestBody", {}), **operation["responses"]}
            for name, body in bodies.items():
                yield f"{path} {name}", {}
                for media_type, content in body.get("content", {}).items():
                    yield f"{path} {name} as {media_type}", {}
                    schema = content.get("schema", {})
                    yield from describe_schema(
                        f"{path} {name}", schema, components, name == "request"
                    )


def describe_interface(root, documented_names):
    from drf_spectacular.generators import SchemaGenerator

    return dict(
        [
            *describe_python(root, documented_names["python_paths"]),
            *describe_commands(),
            *describe_variables(root, documented_names["variables"]),
            *describe_url_paths(documented_names["url_paths"]),
            *describe_api(SchemaGenerator().get_schema(public=True)),
        ]
    )


def find_incompatibilities(released, current):
    """Return the changes from `released` to `current` that can break a program."""
    changes = [f"{element}: removed" for element in released.keys() - current.keys()]
    for element, attributes in current.items():
        old = released.get(element, {})
        has_released_parent = element.rpartition(" ")[0] in released
        if attributes.get("required") and not old.get("required") and has_released_parent:
            changes.append(f"{element}: now required")
        if element not in released:
            continue
        for name in (old.keys() | attributes.keys()) - {"required"}:
            before, after = old.get(name), attributes.get(name)
            if name in LOWER_BOUNDS:
                is_compatible = after is None or (before is not None and after <= before)
            elif name in UPPER_BOUNDS:
                is_compatible = after is None or (before is not None and after >= before)
            else:
                is_compatible = before in (None, after)
            if not is_compatible:
                changes.append(f"{element}: {name} changed from {before} to {after}")
    return sorted(changes)


if __name__ == "__main__":
    import django

    os.environ["DJANGO_SETTINGS_MODULE"] = "groundsys.settings"
    django.setup()
    manual = read_manual(Path.cwd())
    names = find_documented_names(manual)
    snapshot = {"documented_names": names, "elements": describe_interface(Path.cwd(), names)}
    snapshot["pages"] = {name: manual[name] for name in ("libraries.md", "tutorial.md")}
    json.dump(snapshot, sys.stdout, sort_keys=True)
