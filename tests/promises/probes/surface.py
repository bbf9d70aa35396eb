"""Describes the commands, settings and Python names of whichever version of Vasomon it imports.

Commands, functions and classes are described alike, by their inputs. `test_surface.py` compares two versions.
"""

import ast
import dataclasses
import inspect
import json
import sys
from enum import Enum
from importlib.util import find_spec
from pathlib import Path
from pkgutil import resolve_name
from typing import get_args

import typer.main

from vasomon.settings import Settings
from vasomon_cli.main import app


def describe_commands(command, name):
    """An argument is known by its position, and a flag by each of its spellings."""
    arguments = [parameter for parameter in command.params if parameter.param_type_name == "argument"]
    inputs = {f"argument {n}": _describe_parameter(argument) for n, argument in enumerate(arguments, 1)}
    for option in command.params:
        if option not in arguments:
            inputs |= dict.fromkeys([*option.opts, *option.secondary_opts], _describe_parameter(option))
    commands = {name: inputs}
    for word, subcommand in getattr(command, "commands", {}).items():
        commands |= describe_commands(subcommand, f"{name} {word}")
    return commands


def _describe_parameter(parameter):
    kind = parameter.type_descriptor.annotation
    (kind,) = get_args(kind) or [kind]
    choices = list(map(str, kind)) if issubclass(kind, Enum) else None
    return {
        "required": parameter.required,
        "default": str(parameter.default),
        "type": "str" if choices else kind.__name__,
        "repeatable": parameter.multiple or parameter.nargs == -1,
        "environment variable": parameter.envvar,
        "choices": choices,
        "minimum": parameter.min,
        "maximum": parameter.max,
    }


def describe_settings():
    prefix = Settings.model_config["env_prefix"]
    return {
        f"{prefix}{name}".upper(): {"required": field.is_required(), "default": str(field.default)}
        for name, field in Settings.model_fields.items()
    }


def promised_names(packages, documented, words):
    """What the packages export, what the docs name, and the members of a named module that the docs show."""
    names = {f"{package}.{name}" for package in packages for name in resolve_name(package).__all__}
    for name in documented:
        names.add(name)
        module = name if inspect.ismodule(resolve_name(name)) else name.rpartition(".")[0]
        exported = getattr(resolve_name(module), "__all__", ())
        names |= {f"{module}.{member}" for member in exported if member in words}
    classes = [name for name in names if inspect.isclass(resolve_name(name))]
    return sorted(names | {f"{name}.{member}" for name in classes for member in _members(resolve_name(name))})


def _members(owner):
    fields = [field.name for field in dataclasses.fields(owner)] if dataclasses.is_dataclass(owner) else []
    return {name for name in [*vars(owner), *fields] if not name.startswith("_")}


def describe_names(names):
    """A name that does not exist is left out."""
    described = {}
    for name in names:
        try:
            described[name] = _describe_signature(resolve_name(name))
        except (ImportError, AttributeError):
            if _is_field(name):
                described[name] = {}
    return described


def _is_field(name):
    """A field of a dataclass is no attribute of the class, unless it has a default."""
    owner, _, member = name.rpartition(".")
    try:
        return member in _members(resolve_name(owner))
    except (ImportError, AttributeError):
        return False


def _describe_signature(member):
    parameters = inspect.signature(member).parameters.values() if callable(member) else ()
    return {
        p.name: {
            "required": p.default is p.empty and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD),
            "default": repr(p.default),
            "position": position if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD) else None,
            "keyword": p.kind != p.POSITIONAL_ONLY,
        }
        for position, p in enumerate(parameters)
    }


def describe_module_commands(modules):
    """Read from the source, since most of these run for minutes. One that cannot be run is left out."""
    paths = {module: _main_file(module) for module in modules}
    return {f"python -m {module}": _describe_argparse(path) for module, path in paths.items() if path}


def _main_file(module):
    try:
        spec = find_spec(module)
    except ImportError:
        return None
    if spec and spec.submodule_search_locations:
        return _main_file(f"{module}.__main__")
    runs = spec and (module.endswith("__main__") or '__name__ == "__main__"' in Path(spec.origin).read_text())
    return Path(spec.origin) if runs else None


def _describe_argparse(path):
    inputs, position = {}, 0
    for call in ast.walk(ast.parse(path.read_text())):
        if isinstance(call, ast.Call) and getattr(call.func, "attr", "") == "add_argument":
            options = {keyword.arg: keyword.value for keyword in call.keywords}
            names, required = [name.value for name in call.args], "required" in options
            if not names[0].startswith("-"):
                position += 1
                names, required = [f"argument {position}"], "nargs" not in options
            default = getattr(options.get("default"), "value", None)
            inputs |= {name: {"required": required, "default": str(default)} for name in names}
    return inputs


if __name__ == "__main__":
    request = json.load(sys.stdin)
    python_names = request.get("names") or promised_names(**request["find_names"])
    surface = {
        "commands": describe_commands(typer.main.get_command(app), "vasomon"),
        "settings": {"the environment": describe_settings()},
        "settings schema": Settings.model_json_schema(),
        "Python names": describe_names(python_names),
        "module commands": describe_module_commands(request["modules"]),
    }
    json.dump(surface, sys.stdout)
