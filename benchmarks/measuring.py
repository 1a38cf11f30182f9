"""Times work in fresh processes, so that caches are cold and the peak memory is the work's own."""

import importlib
import json
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.figures import Figure

#: Ten times the work may cost this much more than ten times as much, for the noise of one run.
_GROWTH_SLACK = 1.2
# A process starts with its parent's peak memory, so a small one stands between.
_LAUNCHER = """
import os, sys, time
began = time.perf_counter()
_, status, used = os.wait4(os.posix_spawn(sys.executable, [sys.executable, *sys.argv[1:]], os.environ), 0)
print(time.perf_counter() - began, used.ru_utime + used.ru_stime, used.ru_maxrss * 1024 / 1e6, file=sys.stderr)
sys.exit(os.waitstatus_to_exitcode(status))
"""


class Usage(NamedTuple):
    seconds: float
    cpu: float
    megabytes: float
    result: Any = None


def python(*arguments, stdout=subprocess.DEVNULL, statuses=(0,)):
    """A whole run of Python, start-up included. The memory is that of its largest process."""
    done = subprocess.run(
        [sys.executable, "-S", "-c", _LAUNCHER, *map(str, arguments)],
        stdout=stdout,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"PYTHONPATH": str(Path(__file__).parent.parent)},
    )
    if done.returncode not in statuses:
        raise RuntimeError(f"python {' '.join(map(str, arguments))} failed:\n{done.stderr}")
    return Usage(*map(float, done.stderr.split()[-3:]), done.stdout)


def command(*arguments, **options):
    """A whole skystation command."""
    return python("-m", "skystation", *arguments, **options)


def work(contender, *arguments):
    """`contender(*arguments)` imports and prepares; only the function that it returns is timed.

    The arguments and that function's result travel as JSON.
    """
    call = json.dumps([contender.__module__, contender.__name__, arguments], default=str)
    whole = python("-m", __name__, call, stdout=subprocess.PIPE)
    seconds, cpu, result = json.loads(whole.result.splitlines()[-1])
    return Usage(seconds, cpu, whole.megabytes, result)


def best(repeats, *runs):
    """The quickest `Usage` of each run. They take turns, so that all meet the same load."""
    rounds = [[run() for run in runs] for _ in range(repeats)]
    return [min(usages, key=lambda usage: usage.seconds) for usages in zip(*rounds, strict=True)]


def growth(what, usual, large, factor=10):
    """Whether time and memory grow no faster than the work."""
    limit = round(factor * _GROWTH_SLACK, 1)
    yield Figure(what, large.seconds, "s", "usual size", usual.seconds, at_most=limit)
    yield Figure("  memory", large.megabytes, "MB", "usual size", usual.megabytes, at_most=factor)


def release(package):
    from importlib.metadata import version

    return f"{package} {version(package)}"


def _contend(module, name, arguments):
    timed = getattr(importlib.import_module(module), name)(*arguments)
    wall, cpu = time.perf_counter(), time.process_time()
    result = timed()
    print(json.dumps([time.perf_counter() - wall, time.process_time() - cpu, result]))


if __name__ == "__main__":
    _contend(*json.loads(sys.argv[1]))
