import tomllib
from pathlib import Path

import pytest
from pydantic import ValidationError

from skystation.drivers.camera.settings import CameraSettings
from skystation.processing.calibration import parse_calibration


def test_the_calibration_is_declared(roof):
    (declared,) = CameraSettings(**roof.keys(north=12, masks={"sun": 9})).signals()
    calibration = parse_calibration(declared.calibration)
    assert (calibration.circle, calibration.north, calibration.masks.sun) == ((196, 142, 132), 12, 9)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"shutters": ["bulb"]}, "not an exposure time"),
        ({"shutters": ["60"]}, "Bulb"),
        ({"shutters": ["1/4", 0.25]}, "twice"),
        ({"power_cycle": "relay off; relay on"}, "no shell"),
        ({"port": "usb:001,004"}, "chosen by serial_number"),
        ({"port": "ptpip:192.168.1.20:70000"}, "IPv4 address and a port"),
        ({"port": "ptpip:192.168.1.300"}, "IPv4 address and a port"),
    ],
)
def test_mistakes_in_the_settings(roof, keys, message):
    with pytest.raises(ValidationError, match=message):
        CameraSettings(**roof.keys(**keys))


def test_two_cameras_need_serial_numbers():
    east, west = (CameraSettings(name=name, driver="canon-eos") for name in ("east", "west"))
    with pytest.raises(ValueError, match="serial_number"):
        east.check_against([east, west])


def test_cameras_on_a_network_are_told_apart_by_their_ports():
    east, west, again = (
        CameraSettings(name=name, driver="canon-eos", port=f"ptpip:{address}")
        for name, address in [("east", "10.0.0.1"), ("west", "10.0.0.2"), ("again", "10.0.0.1:15740")]
    )
    east.check_against([east, west])
    with pytest.raises(ValueError, match="'again' is at the same port"):
        east.check_against([east, again])


def test_the_manuals_example_is_valid_and_every_key_is_in_it():
    manual = (Path(__file__).parents[2] / "docs" / "camera.md").read_text()
    example = tomllib.loads(manual.split("```toml")[1].split("```")[0])
    assert CameraSettings(**example["instrument"][0]).aperture == 8
    assert {key for key in CameraSettings.model_fields if f"`{key}`" not in manual} == {"kind"}
