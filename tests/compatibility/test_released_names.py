"""A program that was written against a release keeps working."""

import importlib
import inspect
import subprocess
import sys
from pathlib import Path

from skystation._moved import MOVED
from tests.compatibility import surface

RELEASED = (Path(__file__).parent / "released.txt").read_text(encoding="utf-8").splitlines()


def released(kind):
    return [line.removeprefix(f"{kind} ") for line in RELEASED if line.startswith(f"{kind} ")]


def find(path):
    module, _, dotted = path.partition(":")
    name, _, member = dotted.partition(".")
    thing = getattr(importlib.import_module(module), name)
    if member and not hasattr(thing, member) and member in surface.fields_of(thing):
        return None
    return getattr(thing, member) if member else thing


def takes_the_same_calls(function, arguments):
    """Every call that fitted the released `arguments` still fits, by position and by name."""
    positional, _, by_name = f" {arguments} ".partition(" * ")
    positional, by_name = positional.split(), by_name.split()
    starred = next((index for index, word in enumerate(positional) if word.startswith("*")), len(positional))
    by_name += [word for word in positional[starred:] if not word.startswith("*")]
    positional = positional[:starred]
    signature = inspect.signature(function)
    if list(signature.parameters)[: len(positional)] != [word.rstrip("=") for word in positional]:
        return False
    try:
        required = [word for word in positional if not word.endswith("=")]
        signature.bind(*required, **{word: None for word in by_name if not word.endswith("=")})
        signature.bind(*positional, **{word.rstrip("="): None for word in by_name})
    except TypeError:
        return False
    return True


def test_every_released_name_is_there_with_its_arguments():
    broken = []
    for entry in released("name"):
        path, bracket, arguments = entry.partition("(")
        try:
            thing = find(path)
        except (ImportError, AttributeError) as error:
            broken.append(f"{entry}: {error}")
            continue
        if bracket and not takes_the_same_calls(thing, arguments.removesuffix(")")):
            broken.append(f"{entry} now takes ({surface.arguments_of(thing)})")
    assert not broken, "\n".join(broken)


def test_every_released_command_and_option_is_there():
    assert set(released("option")) - set(surface.options()) == set()


def test_every_released_route_is_there():
    from skystation.web.app import router

    assert set(released("route")) - {route.path for route in router.routes} == set()


def test_a_moved_name_is_the_same_object_under_each_form_of_import():
    program = """
import skystation.operations.irradiance.record as old
from skystation.operations import export
from skystation.operations.on_files import record
from skystation.operations.exporting import write
from skystation.workers.job import Bench, OpenStation
assert (old, export, Bench) == (record, write, OpenStation)
assert export.__name__ == export.__spec__.name == "skystation.operations.exporting.write"
"""
    subprocess.run([sys.executable, "-c", program], check=True)


def test_the_table_of_moved_names_leads_nowhere_that_has_gone():
    for old in MOVED:
        module, _, name = old.partition(":")
        found = importlib.import_module(f"skystation.{module}")
        assert not name or getattr(found, name) is not None
