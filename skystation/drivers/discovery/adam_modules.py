"""Finds the ADAM modules on a link, and makes a channel of each input that can be read."""

import re
from collections.abc import Sequence
from typing import Any

from skystation.drivers.analog import adam_protocol as protocol
from skystation.drivers.analog.adam import MODELS
from skystation.drivers.analog.adam_module import Module
from skystation.drivers.base import BadReply, NoAnswer
from skystation.drivers.discovery.found import Found
from skystation.drivers.link import Link

#: Milliseconds to wait for any reply while searching.
BRIEF = 50
#: Milliseconds to wait for a module that is known to be there.
PATIENT = 1000
_NAMED_REPLY = re.compile(rb"!([0-9A-F]{2})[0-9]{4}")
_INPUTS = range(8)
#: Bytes after which a line is taken to be chattering, and is no longer listened to.
_MOST_HEARD = 100_000


def find_adam_modules(link: Link, units: Sequence[int], wait: int) -> list[Found]:
    """Ask each address for its model, with and without a checksum."""
    link.send(b"\r")  # It ends whatever a module has made of the Modbus requests.
    heard = b""
    for unit in units:
        for checksum in (False, True):
            link.send(protocol.frame(f"${unit:02X}M", checksum))
            until = link.until(3 * wait if unit == units[-1] and checksum else wait, 20)
            # A reply names its module, so one that comes during a later request counts too.
            while len(heard) < _MOST_HEARD and (data := link.receive(until)):
                heard += data
    answered = {int(address, 16) for address in _NAMED_REPLY.findall(heard)}
    return [_described(link, unit) for unit in units if unit in answered]


def _described(link: Link, unit: int) -> Found:
    module = Module(link, unit, PATIENT, checksum=True)
    try:
        try:
            model = module.setup("M")
        except NoAnswer:
            module.checksum = False
            model = module.setup("M")
        if not model.startswith(MODELS):
            return Found(unit, f"an ADAM-{model} answers, which no driver reads")
        return _analog_inputs(module, unit, model)
    except (NoAnswer, BadReply) as error:
        return Found(unit, f"an ADAM module answers, but then: {error}")


def _analog_inputs(module: Module, unit: int, model: str) -> Found:
    data_format, codes = module.read_setup(model, _INPUTS)
    if data_format is None:
        return Found(unit, f"an ADAM-{model} answers in an unknown data format; set it to engineering units")
    channels: list[dict[str, Any]] = []
    readings = []
    unusable = []
    for number, field in zip(_INPUTS, module.fields(data_format), strict=True):
        span = protocol.RANGES.get(codes[number])
        reading = protocol.reading(field, data_format, span) if span and span.suits(data_format) else None
        if span is None or reading is None or reading[1]:
            unusable.append(str(number))
            continue
        quantity, raw_unit = ("current", "A") if span.unit == "mA" else ("voltage", "V")
        readings.append(f"{number}: {reading[0]:.6g} {raw_unit}")
        channels.append(
            {
                "input": number,
                "range": str(span),
                "quantity": f"{quantity}_{number}",
                "unit": raw_unit,
                "calibration": {"kind": "linear"},
            }
        )
    if not channels:
        return Found(unit, f"an ADAM-{model} answers, but has no input with a voltage or current in range")
    remarks = [
        f"Its inputs read {', '.join(readings)}. Delete the channels that have no sensor.",
        'For each of the others, delete "unit", and write the quantity and the certificate\'s calibration, as in',
        'quantity = "ghi" and calibration = { kind = "thermopile", sensitivity = 9.12 }',
    ]
    if unusable:
        remarks.append(f"Inputs {', '.join(unusable)} are switched off, out of range or not set to volts.")
    keys = {"checksum": module.checksum, "channel": channels}
    return Found(unit, f"ADAM-{model}", "adam-4000", "adam", keys, remarks)
