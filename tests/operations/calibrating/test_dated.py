import csv
import io
import json

from tests.stations import write_station

SMART = '[[instrument]]\nname = "diffuse"\ndriver = "kipp-zonen-smart"\nport = "line"\nquantity = "dhi"\n'


def test_a_calibration_for_volts_is_refused_for_a_sensor_that_gives_watts(cli, tmp_path):
    change = ("kind=thermopile", "sensitivity=9", "--from", "2025-03-01")
    result = cli("calibrate", "add", "diffuse", *change, "-c", write_station(tmp_path, SMART))
    assert (result.status, "is for volts" in result.err) == (1, True)


def test_a_dotted_key_changes_one_entry_of_a_table(cli, tmp_path):
    file = write_station(tmp_path, SMART + "calibration.shadow_band = { width = 76, radius = 310 }\n")
    assert (
        cli("calibrate", "add", "diffuse", "shadow_band.width=70", "--from", "2025-03-01", "-c", file).status
        == 0
    )
    *_, last = csv.DictReader(io.StringIO(cli("calibrate", "list", "-c", file).out))
    assert json.loads(last["parameters"])["shadow_band"] == {"width": 70, "radius": 310}
