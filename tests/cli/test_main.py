import re
import subprocess
import sys

import pytest

from skystation.cli.main import COMMANDS
from tests.compatibility.surface import options

NAMES = [name for names in COMMANDS.values() for name in names]


@pytest.mark.parametrize("name", NAMES)
def test_every_command_has_help_with_an_example(cli, name):
    result = cli(name, "--help")
    assert result.status == 0
    assert f"skystation {name}" in result.out.partition("Example")[2]


@pytest.mark.parametrize("command", ["skystation", *(words for words in options() if " -" not in words)])
def test_no_help_shows_a_python_type(cli, command):
    result = cli(*command.split()[1:], "--help")
    assert f"Usage: {command} [OPTIONS]" in result.out
    assert re.findall(r"<[a-zA-Z][^=>]*>|\{\w.*\}|\b(?:bool|str|int|float|Path|None)\b", result.out) == []


def test_help_names_arguments_and_choices(cli):
    words = " ".join(cli("compare", "--help").out.split())
    assert "[OPTIONS] FIRST SECOND" in words
    assert "--region whole|left|right" in words


def test_help_imports_nothing_heavy():
    heavy = ("numpy", "sqlalchemy", "pandas", "matplotlib", "cv2")
    program = f"import sys, skystation.cli.main as m; m.build_app(); print([n for n in {heavy} if n in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "[]\n"


def test_exit_statuses(cli, tmp_path):
    missing = cli("status", "-c", tmp_path / "none.toml")
    assert (missing.status, missing.out) == (1, "")
    assert "skystation init" in missing.err
    assert (
        cli("status", "--nonsense").status
        == cli("nonsense").status
        == cli("reprocess", "--start", "x").status
        == 2
    )
