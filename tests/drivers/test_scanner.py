import random
import re
import tomllib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from skystation.drivers.base import BadReply, Context, Disconnected, InstrumentError, NoAnswer
from skystation.drivers.scanner.eko_file import EkoFileSettings, EkoScannerFile
from skystation.drivers.scanner.profile import Profile, Step
from skystation.drivers.scanner.serial_dialogue import SerialScanner, SerialScannerSettings
from skystation.files import shipped
from skystation.model import Site
from skystation.records import Checkpoint, Event, Scan
from skystation.simulator.device import LineDevice
from skystation.simulator.scanner import SimulatedScanner
from skystation.simulator.sky import SimulatedSky
from skystation.simulator.wire import Fault, SerialWire
from skystation.times import DAY, HOUR, MINUTE, parse_time

SITE = Site(latitude=42.79, longitude=-1.63)
MORNING = parse_time("2026-06-21T09:00Z")
SCANNER = SimulatedScanner(SimulatedSky(SITE), lambda: MORNING)
SHIPPED = tomllib.loads((shipped("config") / "profiles" / "scanner-simulator.toml").read_text())
TRUTH = [1000.0 + n for n in range(145)]
IDENTIFY = {"send": "ID", "expect": "BARE"}


def truth(time):
    return pytest.approx([SCANNER.measure(time, n)[0] for n in range(1, 146)], abs=0.51)


class Bare(LineDevice):
    """The hard case: its readings carry neither a patch number nor a checksum."""

    def __init__(self, sweep=(), on_read=lambda patch: None):
        self.sweep, self.on_read, self.heard, self.patch = sweep, on_read, [], 0

    def answer(self, line):
        self.heard.append(line.decode())
        word, _, number = line.partition(b" ")
        if word == b"ID":
            yield b"BARE\r\n"
        elif word == b"GO":
            self.patch = int(number.split()[0])
            yield b"OK\r\n"
        elif word == b"READ":
            self.on_read(self.patch)
            yield b"%d\r\n" % TRUTH[self.patch]
        elif word == b"SWEEP":
            yield "".join(self.sweep).encode()


def by_patch(timeout="30s"):
    steps = [("GO {patch:03d} {azimuth} {elevation}", "OK"), ("READ", r"(?P<luminance>\d+)")]
    return {
        "identify": IDENTIFY | {"timeout": timeout},
        "first_patch": 0,
        "patch": [{"send": send, "expect": expect, "timeout": timeout} for send, expect in steps],
        "finish": [{"send": "PARK"}],
    }


def sweep(expect, timeout="30s"):
    return {"identify": IDENTIFY, "scan": {"send": "SWEEP", "expect": expect, "timeout": timeout}}


class OpenStation:
    def __init__(self, folder):
        self.folder, self.records = folder, []

    def connect(self, device, profile, **keys):
        self.wire = SerialWire(self.folder / "tty", [device]).start()
        self.context = Context(SITE, self.folder, emit=self.records.append, now=lambda: MORNING + MINUTE)
        table = {"name": "scanner", "driver": "scanner-serial", "port": self.wire.port, "baudrate": 4_000_000}
        self.driver = SerialScanner(SerialScannerSettings(**table, profile=profile, **keys), self.context)
        return self.driver

    def scan(self):
        self.records += self.driver.read(MORNING)
        return self.scans[-1]

    @property
    def scans(self):
        return [record for record in self.records if isinstance(record, Scan)]

    @property
    def messages(self):
        return [record.message for record in self.records if isinstance(record, Event)]


@pytest.fixture
def opened(tmp_path):
    opened = OpenStation(tmp_path)
    yield opened
    opened.driver.close()
    opened.wire.stop()


@pytest.mark.parametrize("whole", [False, True])
def test_the_shipped_profile_reads_the_simulator(opened, whole):
    swept = SHIPPED | {"patch": [], "scan": SHIPPED["patch"][0] | {"send": "SWEEP"}}
    driver = opened.connect(SCANNER, swept if whole else "scanner-simulator")
    assert driver.open() == "SKYSTATION SIMULATED SCANNER 1"
    for _ in range(2):
        scan = opened.scan()
        assert (scan.time, scan.end, scan.luminance) == (MORNING, MORNING + MINUTE, truth(MORNING))
        assert scan.radiance == pytest.approx(
            [SCANNER.measure(MORNING, n)[1] for n in range(1, 146)], abs=1e-3
        )
    assert opened.messages == []


def test_requests_carry_the_manuals_angles_and_a_probe_moves_nothing(opened):
    device = Bare()
    driver = opened.connect(device, by_patch())
    driver.open()
    driver.probe(MORNING)
    assert device.heard == ["ID"]
    assert (opened.scan().luminance, opened.scans[0].radiance) == (TRUTH, None)
    moves = [line for line in device.heard if line.startswith("GO")]
    assert [moves[n] for n in (1, 30, 60, 143, 144)] == [
        *("GO 001 12 6", "GO 030 348 18", "GO 060 0 30", "GO 143 300 78", "GO 144 0 90")
    ]


@pytest.mark.parametrize("seed", range(2))
def test_late_lost_and_damaged_replies_never_land_in_another_patch(opened, seed):
    driver = opened.connect(Bare(), by_patch("40ms"))
    opened.wire.random_faults(0.06, seed, [Fault.LATE, Fault.LATE, Fault.SILENCE, Fault.NOISE, Fault.CUT_OFF])
    while sum(value is not None for scan in opened.scans for value in scan.luminance) < 145:
        try:
            opened.scan()
        except InstrumentError:
            driver.close()
    assert opened.wire.faults[Fault.LATE] > 0
    for scan in opened.scans:
        assert all(value in (None, true) for value, true in zip(scan.luminance, TRUTH, strict=True))


def test_a_scan_cut_short_by_unplugging_keeps_what_was_read(opened):
    device = Bare(on_read=lambda patch: patch == 40 and opened.wire._planned.append((Fault.UNPLUG, None)))
    opened.connect(device, by_patch())
    with pytest.raises(Disconnected):
        opened.scan()
    assert opened.scans[0].luminance == TRUTH[:40] + [None] * 105
    assert opened.messages[0].startswith("105 of 145 patches are missing: lost port")


def test_stopping_keeps_what_was_read_and_parks_the_head(opened):
    device = Bare(on_read=lambda patch: patch == 20 and opened.context.stopping.set())
    driver = opened.connect(device, by_patch())
    luminance = opened.scan().luminance
    assert (luminance[:20], luminance[21:]) == (TRUTH[:20], [None] * 124)
    opened.context.stopping.clear()
    driver.open()
    assert "PARK" in device.heard


def test_a_scan_past_its_limit_is_given_up(opened):
    opened.connect(Bare(), sweep(r"(?P<luminance>\d+)"), scan_limit="50ms")
    with pytest.raises(InstrumentError, match="scan_limit"):
        opened.scan()


def test_a_dead_scanner_gives_no_answer(opened):
    device = Bare()
    device.powered = False
    with pytest.raises(NoAnswer, match="no answer to 'ID'"):
        opened.connect(device, by_patch("20ms")).open()


def test_a_whole_scan_as_lists(opened):
    lists = ["R;OVER;" + ";".join(["1,5"] * 144), "L;" + ";".join(f"{value / 1000}" for value in TRUTH) + ";"]
    profile = sweep("L;(?P<luminances>.*)|R;(?P<radiances>.*)")
    profile |= {"separator": ";", "missing": ["OVER"], "luminance_factor": 1000}
    opened.connect(Bare([f"{line}\r\n" for line in ("SWEEP", "L;1;2", *lists)]), profile)
    assert (opened.scan().luminance, opened.scans[0].radiance) == (TRUTH, [None] + [1.5] * 144)


def test_a_cut_line_that_changes_the_next_ones_number_is_found_out(opened):
    lines = [f"{n} {value:.0f}\r\n" for n, value in enumerate(TRUTH, 1)]
    lines[0], lines[11] = "1", ""  # The second line now reads as patch 12, whose own line is lost.
    opened.connect(Bare(lines), sweep(r"(?P<patch>\d+) (?P<luminance>\d+)"))
    assert opened.scan().luminance == [None if n in (0, 1, 11) else value for n, value in enumerate(TRUTH)]
    assert opened.messages == ["3 of 145 patches are missing: their replies were lost or damaged"]


@pytest.mark.parametrize(("count", "error"), [(145, None), (144, NoAnswer), (146, BadReply)])
def test_unnumbered_lines_count_only_if_there_are_exactly_145(opened, count, error):
    lines = [f"{1000 + n}\r\n" for n in range(count)]
    opened.connect(Bare(lines), sweep(r"(?P<luminance>\d+)", "1s" if count == 144 else "30s"))
    if error is None:
        assert opened.scan().luminance == TRUTH
    else:
        with pytest.raises(error):
            opened.scan()
        assert opened.scans == []
        assert "1143.0" in opened.messages[0]


PROFILE = Profile(**SHIPPED)


@given(st.integers(1, 145), st.randoms(use_true_random=False))
def test_a_flipped_bit_never_changes_a_reading(patch, rng):
    (line,) = (reply.data for reply in SCANNER.answer(b"READ %d" % patch))
    sound = PROFILE.reply(PROFILE.patch[0], line)
    assert sound["patch"] == patch - 1
    assert PROFILE.reply(PROFILE.patch[0], SCANNER.garble(line, rng)) in (None, sound)


@given(st.binary(max_size=12) | st.from_regex(rb"[-+.,0-9eEnaif_ ]{1,9}", fullmatch=True))
def test_any_bytes_are_a_finite_number_or_no_reply(data):
    profile = Profile(**sweep("(?P<luminance>.*)"))
    reply = profile.reply(profile.scan, data)
    assert reply is None or reply["luminance"] == pytest.approx(float(data.replace(b",", b".")))
    assert reply is None or abs(reply["luminance"]) < float("inf")


@pytest.mark.parametrize(
    ("kind", "send", "sent"),
    [("sum8", "#05{checksum}", b"#0588\r"), ("xor8", "GPGLL,,,,,,V,N{checksum}", b"GPGLL,,,,,,V,N64\r")],
)
def test_checksums_are_those_of_adam_modules_and_of_nmea(kind, send, sent):
    profile = Profile(**by_patch() | {"checksum": kind, "start": [{"send": send}]})
    assert profile.request(profile.start[0]) == sent


def settings(profile, directory=None, **keys):
    table = {"name": "scanner", "driver": "scanner-serial", "port": "tty", "profile": profile, **keys}
    return SerialScannerSettings.model_validate(table, context={"directory": directory})


def test_a_profile_file_gives_line_settings_that_the_instrument_overrides(tmp_path):
    text = (shipped("config") / "profiles" / "scanner-simulator.toml").read_text()
    (tmp_path / "ours.toml").write_text(text.replace("9600", "4800").replace('"N"', '"E"'), "utf-8-sig")
    loaded = settings("ours.toml", tmp_path, parity="O", azimuth_origin=0, direction="counterclockwise")
    assert (loaded.baudrate, loaded.parity, loaded.min_elevation) == (4800, "O", 5)
    calibration = loaded.signals()[0].calibration
    assert [calibration[key] for key in ("kind", "azimuth_origin", "direction")] == [
        "scanner",
        0,
        "counterclockwise",
    ]


@pytest.mark.parametrize(
    ("profile", "message"),
    [
        ("eko", "cannot read .*eko.* one of scanner-simulator"),
        ({"identify": IDENTIFY}, "give either"),
        (sweep("OK"), "no `expect` has a reading"),
        (sweep("(?P<luminance>"), "not a regular expression"),
        (sweep("(?P<lumen>.*)"), "the group 'lumen'"),
        (sweep("(?P<checked>(?P<luminance>.*))(?P<checksum>..)"), "set checksum"),
        (by_patch() | {"start": [{"send": "GO {patch}"}]}, "names a patch"),
        (by_patch() | {"patch": [{"send": "GO {patch.real}"}]}, "is not one of"),
        (by_patch() | {"patch": [{"send": "GO {patch:9999999999}"}]}, "a short one"),
        (by_patch() | {"identify": {"send": "ID"}}, "identify needs"),
        (by_patch() | {"request_end": "→"}, "one byte"),
    ],
)
def test_mistakes_in_a_profile(profile, message):
    with pytest.raises(ValidationError, match=message):
        settings(profile)


def follower(folder, state=None, site=SITE, now=MORNING):
    table = EkoFileSettings(name="scanner", driver="eko-scanner-file", path=folder / "*.csv")
    return EkoScannerFile(table, Context(site, folder, state or {}, now=lambda: now))


def test_ekos_files_are_followed_through_half_lines_restarts_and_days(tmp_path):
    (source := tmp_path / "source").mkdir()
    moments = [MORNING, MORNING + 10 * MINUTE, MORNING + DAY]
    for moment in moments:
        SCANNER.append_scan(source, moment, zone_hours=2)
    rng, records, state = random.Random(1), [], {}
    for path in sorted(source.iterdir()):
        data = path.read_bytes().rstrip()
        while data:
            size = rng.randrange(1, 700)
            with (tmp_path / path.name).open("ab") as file:
                file.write(data[:size])
            data = data[size:]
            records += follower(tmp_path, state).read(0)
            state = next((r.state for r in reversed(records) if isinstance(r, Checkpoint)), {})
    scans = [record for record in records if not isinstance(record, Checkpoint)]
    assert [(scan.time, scan.luminance) for scan in scans if scan.luminance] == [
        (t, truth(t)) for t in moments
    ]
    assert [scan.time for scan in scans if scan.radiance] == moments
    assert [scan.time for scan in follower(tmp_path).probe(0)] == moments[-1:]


def test_a_file_from_another_site_is_pointed_out(tmp_path):
    SCANNER.append_scan(tmp_path, MORNING)
    scan, event, _ = follower(tmp_path, site=Site(latitude=42.79, longitude=1.63)).read(0)
    assert None not in scan.luminance + scan.radiance
    assert "the file is from latitude 42.790, longitude -1.630" in event.message


def test_the_night_does_not_count_as_silence(tmp_path):
    # The sun is under 5° there from about 19:10 to 05:05 UTC, and at Svalbard from October to March.
    assert follower(tmp_path).quiet_limit == HOUR
    assert follower(tmp_path, now=MORNING - 4 * HOUR).quiet_limit == pytest.approx(11 * HOUR, abs=20 * MINUTE)
    assert (
        follower(tmp_path, site=Site(latitude=78, longitude=15), now=MORNING + 180 * DAY).quiet_limit
        > 60 * DAY
    )


def test_the_manuals_examples_are_valid_and_every_key_is_in_it():
    manual = (Path(__file__).parents[2] / "docs" / "scanner.md").read_text()
    by_file, by_wire, profile = map(tomllib.loads, re.findall(r"```toml\n(.*?)```", manual, re.DOTALL))
    assert EkoFileSettings(**by_file["instrument"][0]).quiet == HOUR
    assert SerialScannerSettings(**by_wire["instrument"][0] | {"profile": profile}).baudrate == 4800
    keys = {
        key for model in (EkoFileSettings, SerialScannerSettings, Profile, Step) for key in model.model_fields
    }
    assert {key for key in keys if f"`{key}`" not in manual} == {"name", "driver"}
