import subprocess
import sys

import pytest

from skystation.cli.main import COMMANDS

NAMES = [name for names in COMMANDS.values() for name in names]


@pytest.mark.parametrize("name", NAMES)
def test_every_command_has_help_with_an_example(cli, name):
    result = cli(name, "--help")
    assert result.status == 0
    assert f"skystation {name}" in result.out.partition("Example")[2]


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
