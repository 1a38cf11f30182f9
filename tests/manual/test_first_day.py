"""Follows docs/first-day.md from its second section on. `.ci/try-install` covers the installation."""

import matplotlib.pyplot as plt
import xarray as xr
from PIL import Image

import skystation
from tests.manual.reader import ROOT, Terminal, agrees, blocks, steps


def test_a_scientists_first_day(tmp_path, monkeypatch, capsys):
    """A block of text shows what the Python before it prints."""
    plt.switch_backend("agg")
    session = {}
    with Terminal(tmp_path, "first-day") as terminal:
        monkeypatch.chdir(terminal.folder)
        for language, text in blocks("first-day.md"):
            if language == "console":
                for command, shown in steps(text):
                    status, printed = terminal.run(command)
                    assert status == 0 and agrees(shown, printed), f"$ {command}\n{printed}"
            elif language == "python":
                exec(text, session)
            elif language == "text":
                printed = capsys.readouterr().out
                assert agrees(text, printed), printed
    plt.close(session["figure"])

    with session["station"] as station:
        assert list(station.clear_hours().clear) == list(session["hours"].clear)
    with Image.open("first-day.png") as drawn, Image.open(ROOT / "docs" / "first-day.png") as shown:
        assert drawn.size == shown.size
    with xr.open_dataset("alamosa.nc") as exported:
        assert exported.attrs["source"] == "NOAA SURFRAD"
        assert skystation.__version__ in str(exported.attrs)
