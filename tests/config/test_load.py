import pytest

from skystation.config.load import load_config
from skystation.errors import ConfigError
from skystation.files import shipped
from tests.stations import SITE, write_station

SMART = '[[instrument]]\nname = "global"\ndriver = "kipp-zonen-smart"\nport = "/dev/x"\nquantity = "ghi"\n'
ADAM = (
    '[[instrument]]\nname = "uv"\ndriver = "adam-4000"\nport = "/dev/y"\n[[instrument.channel]]\ninput = 0\n'
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            SITE.replace("latitude", "lattitude"),
            'line 3: site.lattitude: unknown key; did you mean "latitude"?',
        ),
        (SITE.replace("42.7922", "142"), "line 3: site.latitude: must be less than or equal to 90, not 142"),
        (SITE.replace("42.7922", '"42,79"'), "line 3: site.latitude: must be a number, not '42,79'"),
        (SITE.replace("42.7922", "nan"), "site.latitude: must be a finite number"),
        (SITE.replace("42.7922", "42,79"), "line 3, column"),
        (SITE.replace("42.7922", "42,79"), "decimal point"),
        (SITE.replace("42.7922", "42.79° N"), "plain decimal number"),
        (SITE.replace("-1.6", "\u22121.6"), "plain hyphen"),
        (SITE.replace('"Roof"', "“Roof”"), "straight quotes"),
        (SITE.replace('= "Roof"', '=\u00a0"Roof"'), "no-break space"),
        (SITE + '[storage]\ndirectory = "C:\\Users\\data"\n', "forward slashes"),
        (SITE + SMART + "every = 1s\n", "text needs quotes"),
        (SITE + SMART + "unit = 01\n", "leading zero"),
        (SITE + SMART + "clear_errors = True\n", "write true or false"),
        (SITE + SMART + 'name = "direct"\n', "starts with [[instrument]]"),
        ("", "site: is required"),
        (SITE + "[storge]\n", 'line 6: storge: unknown key; did you mean "storage"?'),
        (SITE + SMART.replace("[[instrument]]", "[instrument]"), "double brackets"),
        (
            SITE + SMART.replace("zonen", "zonnen"),
            'line 8: instrument[1].driver: "kipp-zonnen-smart" is not a driver; did',
        ),
        (
            SITE + SMART.replace("driver", "drvier"),
            'instrument[1].drvier: unknown key; did you mean "driver"?',
        ),
        (
            SITE + SMART + "baudrte = 9600\n",
            'line 11: instrument[1].baudrte: unknown key; did you mean "baudrate"?',
        ),
        (SITE + SMART + "every = 1\n", "line 11: instrument[1].every: a duration needs quotes and a unit"),
        (SITE + SMART + 'every = "0s"\n', "longer than zero"),
        (SITE + SMART + 'every = "1ms"\n', "instrument[1].every"),
        (SITE + SMART + 'parity = "e"\n', 'instrument[1].parity: "e" is not valid; did you mean "E"?'),
        (SITE + SMART.replace('"ghi"', '"gih"'), 'did you mean "ghi"?'),
        (SITE + SMART + SMART, 'line 12: instrument[2].name: another instrument is already called "global"'),
        (
            SITE + SMART + ADAM + 'quantity = "dhi"\ncalibration = { kind = "thermopile", sensitivty = 9 }\n',
            'line 18: instrument[2].channel[1].calibration.sensitivty: unknown key; did you mean "sensitivity"?',
        ),
        (SITE + '[retention]\nraw_frames = "90m"\n', 'retention.raw_frames: the shortest retention is "1d"'),
    ],
)
def test_a_mistake_is_named_with_its_key_and_line(tmp_path, text, message):
    with pytest.raises(ConfigError) as refusal:
        load_config(write_station(tmp_path, site=text))
    assert message in str(refusal.value)
    assert "\n" not in str(refusal.value)


def test_all_mistakes_are_reported_together_and_secrets_are_not(tmp_path):
    text = (
        '[storage]\nurl = "mysql://u:s3cret@h/d"\n[alerts]\nwebhook = "ftp://s3cret"\n'
        + SMART
        + "unit = 999\n"
    )
    with pytest.raises(ConfigError, match="3 mistakes") as refusal:
        load_config(write_station(tmp_path, text))
    assert "s3cret" not in str(refusal.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_like_a_clean_one(tmp_path, encoding):
    path = tmp_path / "station.toml"
    path.write_bytes(SITE.replace("Roof", "Estación").replace("\n", "\r\n").encode(encoding))
    config = load_config(path)
    assert (config.site.name, config.storage.location) == ("Estación", tmp_path / "data" / "station.db")


def test_init_writes_a_valid_station_and_never_overwrites(cli, tmp_path):
    file = tmp_path / "new" / "station.toml"
    assert cli("init", "-c", file, "--latitude", "-33.9", "--longitude", "18.4").status == 0
    assert (load_config(file).site.latitude, load_config(file).site.longitude) == (-33.9, 18.4)
    again = cli("init", "-c", file, "--full")
    assert (again.status, len(load_config(file).instruments)) == (1, 1)
    assert cli("check", "-c", file, "--offline").status == 0


def test_the_full_example_has_every_kind_of_instrument():
    instruments = load_config(shipped("config") / "full.toml").instruments
    kinds = [signal.calibration["kind"] for settings in instruments for signal in settings.signals()]
    assert (
        kinds.count("uvb1"),
        kinds.count("thermopile"),
        kinds.count("camera"),
        kinds.count("scanner"),
    ) == (4, 1, 1, 1)


@pytest.mark.parametrize(
    "key", ["storage", "alerts", "storage.directory", "storage.namespace", "workers.count"]
)
def test_an_address_under_the_wrong_key_is_refused_without_its_password(tmp_path, key):
    with pytest.raises(ConfigError, match=key) as refusal:
        load_config(write_station(tmp_path, site=f'{key} = "postgresql://u:s3cret@h/d"\n{SITE}'))
    assert "s3cret" not in str(refusal.value)
