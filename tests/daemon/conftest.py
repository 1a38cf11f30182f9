import pytest

from skystation.drivers.registry import BUILT_IN
from tests.daemon.scripted import Rig, Scripted


@pytest.fixture
def rig(tmp_path, monkeypatch):
    monkeypatch.setitem(BUILT_IN, "scripted", "tests.daemon.scripted:Scripted")
    monkeypatch.setitem(BUILT_IN, "scripted-camera", "tests.daemon.scripted:ScriptedCamera")
    monkeypatch.setattr(Scripted, "scripts", {})
    monkeypatch.setattr("skystation.daemon.station.FLUSH_EVERY", 0.02)
    monkeypatch.setattr("skystation.daemon.shipper._RETRY", 0.05)
    return Rig(tmp_path)
