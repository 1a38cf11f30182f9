import pytest

from skystation.drivers.camera.detect import AttachedCamera, attached_cameras

BACKEND = """
from skystation.simulator.camera_backend import *
configure(0, 0, faults={faults!r})
"""


@pytest.fixture
def backend(roof, tmp_path, monkeypatch):
    (tmp_path / "plugged_in.py").write_text(BACKEND.format(faults=str(roof.faults.directory)))
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    return "plugged_in"


def test_a_camera_is_listed_with_its_serial_number(backend):
    assert attached_cameras(backend) == [AttachedCamera("Canon EOS 6D", "usb:999,999", "000000000006", "")]


def test_a_camera_that_another_program_holds_is_listed_with_the_cure(roof, backend):
    roof.faults.inject("claimed")
    (camera,) = attached_cameras(backend)
    assert (camera.model, camera.serial_number) == ("Canon EOS 6D", None)
    assert "gio mount -s gphoto2" in camera.problem


def test_an_empty_bus_and_a_missing_library_are_told_apart(roof, backend):
    roof.faults.inject("absent")
    assert attached_cameras(backend) == []
    (entry,) = attached_cameras("no_such_library")
    assert (entry.model, entry.port) == ("", "")
    assert "no_such_library" in entry.problem
