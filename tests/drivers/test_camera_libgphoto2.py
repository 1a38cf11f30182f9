"""The camera driver, through libgphoto2's own Canon code, against the simulated body on the loopback interface."""

import json
from contextlib import ExitStack
from pathlib import Path

import pytest

from skystation.config.connect import open_database
from skystation.config.load import load_config
from skystation.daemon.clock import SteppedClock
from skystation.daemon.station import Daemon
from skystation.drivers.base import BadReply, Disconnected, WrongInstrument
from skystation.drivers.camera import exposure
from skystation.drivers.camera.archive import Archive
from skystation.drivers.camera.settings import CameraSettings
from skystation.records import Event
from skystation.results.job import OpenStation
from skystation.simulator import eos_properties as eos
from skystation.simulator.eos import EosBody
from skystation.simulator.eos_properties import Property
from skystation.simulator.sky import SimulatedSky
from skystation.simulator.station import toml_text
from skystation.storage.store import store
from skystation.times import MINUTE
from skystation.workers.runner import work_off
from tests.drivers.roof import MORNING, SHUTTERS, SITE, SKY
from tests.stations import eventually, query, write_station

ZENITH = float(SKY.luminance(MORNING, 0, 90))


@pytest.fixture(autouse=True)
def _own_library_settings(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[2]))


@pytest.fixture
def plug_in(roof):
    """Starts the driver on a new body, which it gives. With `usb`, the body passes for a USB device."""
    with ExitStack() as stack:

        def start(keys=None, usb=False, **options):
            body = stack.enter_context(EosBody(SKY, lambda: roof.time, roof.faults, **options))
            port = CameraSettings(name="camera", **body.settings).port
            route = {"backend": "gphoto2", "backend_options": {}, "port": port}
            if usb:
                bridged = {"port": port, "faults": str(roof.faults.directory)}
                route = {"backend": "tests.drivers.usb_bridge", "backend_options": bridged}
            roof.start(**route | (keys or {}))
            return body

        yield start


def station(directory, *instruments):
    tables = {"site": SITE.model_dump(), "storage": {"reserve": "1MB", "directory": "."}}
    tables |= {"workers": {"count": 0}, "instrument": list(instruments)}
    return write_station(directory, toml_text(tables), site="")


def merged(roof, bracket):
    """The zenith's luminance in the worker's merge of `bracket`, or None, and its problems."""
    config = load_config(station(roof.images.parent, roof.keys()))
    with open_database(config) as database:
        with database.write() as connection:
            store(connection, SITE, [*roof.camera.settings.signals(), bracket])
        work_off(OpenStation(config, database))
        ((scan, problem),) = query(database, "SELECT luminance, problem FROM merges")
    return (json.loads(scan or "null") or [None])[-1], problem


def messages(roof, kind):
    return [event.message for event in roof.of(Event) if event.kind == kind]


def test_with_default_settings_check_passes_and_the_daemons_brackets_become_the_skys_type(tmp_path, cli):
    clock = SteppedClock(MORNING - MINUTE)
    with EosBody(SimulatedSky(SITE, 8), clock.now) as body:
        file = station(tmp_path, {"name": "camera"} | body.settings)
        checked = cli("check", "-c", file)
        assert (checked.status, body.actuations) == (0, 0)
        assert "Canon EOS 6D, serial number 000000000006" in checked.out
        config = load_config(file)
        with Daemon(config, clock) as daemon:
            daemon.step(MINUTE)
            eventually(lambda: body.actuations == 7)
    with open_database(config) as database:
        work_off(OpenStation(config, database))
        assert query(database, "SELECT frames, problem FROM merges") == [(7, "")]
        assert query(database, "SELECT DISTINCT sky_type FROM sky_types") == [(8,)]


def test_a_bracket_of_pairs_has_true_times_and_the_skys_luminance(roof, plug_in):
    body = plug_in({"format": "both", "aperture": 8})
    bracket = roof.bracket()
    roof.camera.idle()
    assert [
        (Path(frame.path).suffix, frame.exposure, frame.iso, frame.aperture) for frame in bracket.frames
    ] == [(suffix, seconds, 100, 8) for seconds in (2**-12, 2**-9, 2**-6) for suffix in (".cr2", ".jpg")]
    assert (bracket.problem, roof.events, body.actuations) == ("", [], 3)
    assert all(b"2026:06:21 09:00:00" in data for data in roof.stored().values()), "its clock was set"
    roof.assert_archive_is_what_was_recorded()
    assert merged(roof, bracket) == (pytest.approx(ZENITH, rel=0.02), "")


def test_a_body_that_ignores_settings_gives_the_same_luminance_and_a_warning_for_each(roof, plug_in):
    ignored = [Property.APERTURE, Property.ISO, Property.DRIVE, Property.WHITE_BALANCE, Property.BRACKETING]
    plug_in({"aperture": 8}, ignores=ignored, properties={Property.BRACKETING: 8})
    bracket = roof.bracket()
    assert bracket.settings["aperture"] == "8", "the library reads back what it was told"
    assert ({(frame.iso, frame.aperture) for frame in bracket.frames}, bracket.problem) == ({(400, 4)}, "")
    warnings = dict(message.split(": ") for message in messages(roof, "camera_differs"))
    assert set(warnings) == {"aperture", "ISO speed", "drive mode", "white balance", "exposure bracketing"}
    assert warnings["aperture"].startswith("f/8 was asked for, but the camera used f/4")
    luminance, problem = merged(roof, bracket)
    assert luminance == pytest.approx(ZENITH, rel=0.02)
    assert "used f/4" in problem
    assert Archive(roof.images, bracket.instrument, 0).recover() == [bracket], "as after a crash"


def test_a_frame_at_another_shutter_time_is_kept_and_merged_by_that_time(roof, plug_in):
    roof.faults.inject("deaf", after=1)
    plug_in({"aperture": 8})
    bracket = roof.bracket()
    assert [frame.exposure for frame in bracket.frames] == [2**-12, 2**-12, 2**-6]
    assert messages(roof, "camera_differs") == [
        "shutter time: 1/500 s was asked for, but the camera used 1/4000 s; the frames are kept"
    ]
    assert merged(roof, bracket)[0] == pytest.approx(ZENITH, rel=0.02)


def test_jpeg_in_place_of_raw_is_kept(roof, plug_in):
    plug_in(ignores=[Property.FORMAT])
    assert [frame.format for frame in roof.bracket().frames] == ["jpeg"] * 3
    assert "image format: RAW was asked for, but the camera used JPEG" in messages(roof, "camera_differs")[0]


def test_a_smaller_raw_is_kept_but_not_merged_into_the_circle_of_a_full_one(roof, plug_in):
    plug_in(
        {"shutters": ["1/500"]}, ignores=[Property.FORMAT], properties={Property.FORMAT: (eos.MEDIUM_RAW,)}
    )
    luminance, problem = merged(roof, roof.bracket())
    assert (luminance, len(roof.stored())) == (None, 1)
    assert "used mRAW" in problem


def test_a_manual_lens_keeps_its_configured_aperture(roof, plug_in):
    plug_in({"aperture": 5.6}, manual_lens=True)
    bracket = roof.bracket()
    assert ({frame.aperture for frame in bracket.frames}, roof.events) == ({5.6}, [])
    assert merged(roof, bracket) == (pytest.approx(ZENITH, rel=0.02), "")


def test_highlight_tone_priority_is_named_and_its_stop_is_given_back(roof, plug_in):
    plug_in(highlight_tone_priority=True)
    with pytest.raises(WrongInstrument, match=r"no iso '100'.*highlight tone priority"):
        roof.camera.open()
    plug_in({"iso": 200, "aperture": 8}, highlight_tone_priority=True)
    luminance, problem = merged(roof, roof.bracket())
    assert luminance == pytest.approx(ZENITH, rel=0.02)
    assert "highlight tone priority" in problem
    assert "highlight tone priority" in messages(roof, "camera_setup")[0]


def test_a_late_jpeg_never_passes_for_the_next_exposures(roof, plug_in):
    roof.faults.inject("late_jpeg", times=2)
    plug_in({"format": "both"})
    assert [(frame.shutter, frame.format) for frame in roof.bracket().frames] == [
        *((shutter, "raw") for shutter in SHUTTERS),
        ("1/60", "jpeg"),
    ]
    assert roof.events == ["bracket_incomplete"]


def test_a_body_that_is_busy_for_a_moment_is_waited_for(roof, plug_in):
    roof.faults.inject("busy", after=1, times=2)
    plug_in({"patience": "60s"})
    assert (len(roof.bracket().frames), roof.events) == (3, [])


@pytest.mark.parametrize(
    ("fault", "steps"),
    [
        ("stuck", ["retry", "reopen"]),
        ("wedged", ["retry", "reopen", "usb_reset"]),
        ("busy", ["retry", "reopen", "usb_reset", "power_cycle"]),
    ],
)
def test_a_busy_body_climbs_until_it_is_cured_and_the_librarys_reason_is_given(roof, plug_in, fault, steps):
    roof.faults.inject(fault, after=1, times=1 if fault == "stuck" else None)
    body = plug_in({"patience": "1ms", "power_cycle": ["rm", str(roof.faults.directory / fault)]}, usb=True)
    bracket = roof.bracket()
    assert ([frame.shutter for frame in bracket.frames], bracket.problem) == (SHUTTERS, "")
    assert roof.events == [f"camera_{step}" for step in (*steps, "recovered")]
    assert "Canon EOS Full-Press failed (0x2019: PTP Device Busy)" in messages(roof, "camera_retry")[0]
    assert roof.state["actuations"] == body.actuations == 3


def test_a_body_without_properties_climbs_every_step_and_is_not_told_to_turn_its_dial(roof, plug_in):
    roof.faults.inject("mute", times=None)
    plug_in({"power_cycle": ["true"], "serial_number": 6}, usb=True)
    with pytest.raises(BadReply, match="has not sent its properties"):
        roof.bracket()
    assert roof.events == [
        f"camera_{step}" for step in ("retry", "reopen", "usb_reset", "power_cycle", "failed")
    ]
    assert "reset its USB device" in messages(roof, "camera_usb_reset")[0]
    assert "dial" not in str(roof.records)
    roof.faults.clear("mute")
    assert len(roof.bracket().frames) == 3


def test_a_dial_on_p_is_named_and_nothing_is_reset(roof, plug_in):
    plug_in(properties={Property.MODE: eos.PROGRAM})
    with pytest.raises(WrongInstrument, match="mode is 'P': turn the dial"):
        roof.bracket()
    assert roof.events == []


def test_a_body_that_vanishes_in_a_download_leaves_a_short_bracket_and_one_alert(roof, plug_in):
    roof.faults.inject("unplugged", after=2)
    body = plug_in()
    assert len(roof.bracket().frames) == 2
    assert roof.events == ["camera_retry", "camera_reopen", "camera_failed", "bracket_incomplete"]
    assert roof.state["actuations"] == body.actuations == 3
    with pytest.raises(Disconnected, match=r"no camera answers at ptpip:127\.0\.0\.1"):
        roof.bracket()


def test_a_trace_has_each_call_its_answer_and_the_librarys_errors_but_no_secret(roof, plug_in):
    roof.faults.inject("busy")
    plug_in({"shutters": ["1/500"], "power_cycle": ["relay", "hunter2"]}, usb=True)
    notes = []
    roof.camera.context.trace = lambda kind, data: notes.append(f"{kind}: {data.decode()}")
    roof.bracket()
    text = "\n".join(notes)
    for expected in (
        "note: connect {",
        'note: prepare gave {"settings"',
        "note: libgphoto2: Canon EOS Full-Press",
    ):
        assert expected in text
    assert "hunter2" not in text
    assert str(roof.faults.directory) not in text, "that is one of the backend's options"


@pytest.mark.parametrize("eighths", [(0, 3, 5), (0, 4)], ids=["thirds", "halves"])
def test_each_of_the_librarys_shutter_labels_has_the_time_of_its_code(roof, plug_in, monkeypatch, eighths):
    codes = [code for code in range(0x10, 0x99) if code % 8 in eighths]
    monkeypatch.setitem(eos.CHOICES, Property.SHUTTER, codes)
    plug_in({"shutters": ["1/500"]})
    roof.camera.open()
    labels = roof.camera._setup["shutters"]
    planned = [shot.seconds for shot in exposure.plan(labels, labels, 0, "30")[0]]
    # Codes count eighths of a stop, so a third is 1/24 of a stop, or 3 %, from its code.
    assert planned == pytest.approx([2 ** ((0x38 - code) / 8) for code in codes], rel=0.03)
