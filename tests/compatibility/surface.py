"""Lists what skystation offers to programs: names and their arguments, options and routes.

Configuration keys are among the names, as fields of the settings' classes.

``released.txt`` is this list for commit 9b6b02e. To write one for a later release, run this file in its tree.
"""

import ast
import dataclasses
import importlib
import inspect
import typing
from pathlib import Path

from pydantic import BaseModel

import skystation

OFFERED = (
    *("errors", "records", "quantities", "times", "config", "processing", "figures", "queries"),
    *("operations", "formats", "drivers", "simulator"),
)
#: Outside the offered packages, but programs cannot call `operations` without them.
NEEDED = ("skystation.workers.job:Bench", "skystation.model:Site", "skystation.storage.calibrations:Book")


def arguments_of(function):
    """Such as ``start stop= * dry_run=``, where an equals sign marks a default."""
    words, kinds = [], inspect.Parameter
    for argument in inspect.signature(function).parameters.values():
        if argument.kind is kinds.KEYWORD_ONLY and not any(word.startswith("*") for word in words):
            words.append("*")
        stars = {kinds.VAR_POSITIONAL: "*", kinds.VAR_KEYWORD: "**"}.get(argument.kind, "")
        words.append(stars + argument.name + ("" if argument.default is kinds.empty else "="))
    return " ".join(words)


def fields_of(kind):
    if issubclass(kind, BaseModel):
        return list(kind.model_fields)
    return [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []


def _defined_names(file):
    for node in ast.parse(file.read_text(encoding="utf-8")).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            for target in node.targets if isinstance(node, ast.Assign) else [node.target]:
                yield from (name.id for name in ast.walk(target) if isinstance(name, ast.Name))


def _described(path, thing):
    if inspect.isclass(thing) and thing.__module__.startswith("skystation"):
        has_own_arguments = not issubclass(thing, BaseModel) and (
            {"__init__", "_fields"} & vars(thing).keys()
        )
        yield f"{path}({arguments_of(thing)})" if has_own_arguments else path
        for name in dict.fromkeys([*vars(thing), *fields_of(thing)]):
            if not name.startswith(("_", "model_config", "model_post_init")):
                member = getattr(thing, name, None)
                yield f"{path}.{name}({arguments_of(member)})" if _is_ours(member) else f"{path}.{name}"
    else:
        yield f"{path}({arguments_of(thing)})" if _is_ours(thing) else path


def _is_ours(thing):
    return inspect.isroutine(thing) and (getattr(thing, "__module__", None) or "").startswith("skystation")


def names():
    root = Path(skystation.__file__).parent
    for file in sorted(root.rglob("*.py")):
        parts = [part for part in file.relative_to(root).with_suffix("").parts if part != "__init__"]
        if not parts or parts[0] in OFFERED:
            module = ".".join(["skystation", *parts])
            for name in dict.fromkeys(_defined_names(file)):
                value = getattr(importlib.import_module(module), name)
                if not name.startswith("_") and not isinstance(value, typing.TypeVar):
                    yield from _described(f"{module}:{name}", value)
    yield from NEEDED


def options():
    import typer.main

    from skystation.cli.main import build_app

    def walk(command, words):
        for parameter in command.params:
            yield from (
                f"{words} {flag}" for flag in parameter.opts + parameter.secondary_opts if flag[0] == "-"
            )
        for name, inner in getattr(command, "commands", {}).items():
            yield f"{words} {name}"
            yield from walk(inner, f"{words} {name}")

    return walk(typer.main.get_command(build_app()), "skystation")


if __name__ == "__main__":
    from skystation.web.app import router

    for kind, entries in {
        "name": names(),
        "option": options(),
        "route": (r.path for r in router.routes),
    }.items():
        for entry in entries:
            print(kind, entry)
