"""A reader who types a walk-through's commands, and compares what they print with what the page shows."""

import os
import re
import shlex
import subprocess
import sys
from contextlib import ExitStack
from doctest import ELLIPSIS, NORMALIZE_WHITESPACE, OutputChecker
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[2]
#: Where the pages pretend that the repository was cloned.
SHOWN_CLONE = "/home/you/skystation"


class Step(NamedTuple):
    command: str
    shown: str


def blocks(page):
    """The language and text of each fenced block of a page, in order."""
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    return re.findall(r"^```(\w+)\n(.*?)^```", text, re.S | re.M)


def steps(console_block):
    return [Step(*part.split("\n", 1)) for part in re.split(r"(?m)^\$ ", console_block)[1:]]


def agrees(shown, printed):
    """Whether the two are the same but for spacing. In `shown`, three dots stand for anything."""
    return OutputChecker().check_output(shown, printed, ELLIPSIS | NORMALIZE_WHITESPACE)


class Terminal(ExitStack):
    """Runs commands in a new folder of a stand-in for the clone. Leaving it stops those that still run."""

    def __init__(self, clone, folder):
        super().__init__()
        for name in ("docs", "tests"):
            (clone / name).symlink_to(ROOT / name)
        self._clone = clone
        self.folder = clone / folder
        self.folder.mkdir()
        environment = os.environ | {
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
            "PYTHONPATH": str(ROOT),
            "PYTHONUNBUFFERED": "1",
        }
        environment.pop("SKYSTATION_CONFIG", None)
        self._options = {"cwd": self.folder, "env": environment, "stderr": subprocess.STDOUT}

    def run(self, command):
        """Returns the exit status and all that the command printed."""
        done = subprocess.run(
            ["bash", "-c", command], stdout=subprocess.PIPE, encoding="utf-8", timeout=300, **self._options
        )
        return done.returncode, done.stdout.replace(str(self._clone), SHOWN_CLONE)

    def start(self, command):
        """Returns a function that gives what the command has printed so far."""
        arguments = shlex.split(command, comments=True)
        log = self._clone / f"{Path(arguments[1]).stem}.log"
        with log.open("wb") as output:
            process = subprocess.Popen(arguments, stdout=output, **self._options)
        self.callback(process.wait, timeout=120)
        self.callback(process.terminate)
        return lambda: log.read_text(encoding="utf-8", errors="replace")
