"""Helpers for testing drivers over simulated wires."""

import pytest

from skystation.drivers.base import InstrumentError
from skystation.drivers.registry import load_driver
from skystation.records import Sample
from skystation.simulator.device import Device

THERMOPILE = {"kind": "thermopile", "sensitivity": 10}


class Script(Device):
    """Answers exactly the given requests, and nothing else."""

    def __init__(self, replies):
        self.replies = replies
        self.heard = []

    def hear(self, data):
        self.heard.append(data)
        return [self.replies[data]] if data in self.replies else []


def samples(driver, slot=0):
    return {record.quantity: record for record in driver.read(slot) if isinstance(record, Sample)}


def raws(driver, slot=0):
    return {quantity: sample.raw for quantity, sample in samples(driver, slot).items()}


def settings(driver, **keys):
    return load_driver(driver).settings_model(**{"name": "a", "driver": driver} | keys)


def fails(driver, error=InstrumentError, match=None):
    """One poll that must fail; then the driver is closed, as the daemon would."""
    with pytest.raises(error, match=match):
        driver.read(0)
    driver.close()
