"""Every ``--help``, and the commands that a new station begins with."""

from functools import partial

from benchmarks.figures import Figure
from benchmarks.measuring import best, command, python
from benchmarks.stations import new_station
from skystation.cli.main import COMMANDS, build_app


def _commands():
    yield ()
    yield from ((name,) for names in COMMANDS.values() for name in names)
    for group in build_app().registered_groups:
        for inner in group.typer_instance.registered_commands:
            yield group.name, inner.name or inner.callback.__name__


def measure(folder, quick):
    names, repeats = list(_commands()), 1 if quick else 2
    helps = best(repeats, *(partial(command, *name, "--help") for name in names))
    seconds, slowest = max(zip((usage.seconds for usage in helps), names, strict=True))
    line = " ".join(["skystation", *slowest, "--help"])
    yield Figure(f"The slowest of {len(names)} helps, `{line}`", seconds, at_most=0.5)
    yield Figure("The quickest", min(usage.seconds for usage in helps))
    station = new_station(folder)
    yield Figure("`reprocess` that only creates the database", command("reprocess", "-c", station).seconds)
    yield Figure("  and again", command("reprocess", "-c", station).seconds)
    opening = python("-c", "import sys, skystation; skystation.open(sys.argv[1])", station)
    yield Figure("Python with `skystation.open`", opening.seconds)
