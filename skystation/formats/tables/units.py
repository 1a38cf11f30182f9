"""Units as files spell them, and their conversion to the glossary's."""

import re
from dataclasses import dataclass

import numpy as np

from skystation.arrays import Floats
from skystation.quantities import ERYTHEMAL, UNITS


@dataclass(frozen=True)
class Conversion:
    """Converts numbers to the quantity's unit or, with `volts`, to volts."""

    times: float = 1
    over: float = 1
    plus: float = 0
    volts: bool = False

    def __call__(self, numbers: Floats) -> Floats:
        if (self.times, self.over, self.plus) == (1, 1, 0):
            return numbers
        with np.errstate(over="ignore", invalid="ignore"):
            # Rounding removes the conversion's own error: 12.7 mW is 0.0127 W, not 0.012699999999999999.
            converted = np.round(numbers * self.times / self.over + self.plus, 10 if not self.volts else 14)
        return np.where(np.isfinite(converted), converted, np.nan)


SAME = Conversion()

_VOLTS = {"v": 1, "mv": 1e3, "10uv": 1e5, "uv": 1e6}
_KNOWN = {
    "W/m²": {
        "w/m2": SAME,
        "kw/m2": Conversion(1000),
        "mw/m2": Conversion(over=1000),
        "mw/cm2": Conversion(10),
        "uw/cm2": Conversion(over=100),
    },
    "1": {"1": SAME, "-": SAME, "fraction": SAME, "%": Conversion(over=100)},
    "°C": {"c": SAME, "k": Conversion(plus=-273.15), "f": Conversion(5, 9, -160 / 9)},
    "%": {"%": SAME, "%rh": SAME, "percent": SAME},
    "Pa": {"pa": SAME, "kpa": Conversion(1000), **dict.fromkeys(("hpa", "mbar", "mb"), Conversion(100))},
    "m/s": {
        "m/s": SAME,
        "km/h": Conversion(over=3.6),
        "mph": Conversion(0.44704),
        "kn": Conversion(1852, 3600),
    },
    "°": dict.fromkeys(("deg", "degfromn"), SAME),
}
#: Replacements that bring a unit, in lower case, to the spelling of the tables above. They apply in order.
_SPELLINGS = (
    (r"â|[\s^*·.{}()\[\]]", ""),  # â is what a second encoding as UTF-8 leaves before ², ° and µ
    (r"[µμ]", "u"),
    ("㎡", "m2"),
    ("℃", "c"),
    (r"watts?", "w"),
    (r"volts?", "v"),
    (r"bars?$", "bar"),
    (r"^milli", "m"),
    (r"^kilo", "k"),
    (r"^(knots?|kts)$", "kn"),
    (r"h(ou)?r$", "h"),
    (r"^miles/h$", "mph"),
    (r"^k[mp]h$", "km/h"),
    (r"celsius$", "c"),
    (r"fahrenheit$", "f"),
    (r"kelvin$", "k"),
    (r"met(er|re)s?", "m"),
    (r"[°º]|degrees?", "deg"),
    (r"^(deg|[^ -~]{1,2}|\?)(?=[cfk]$)", ""),
    (r"sec(ond)?$", "s"),
    (r"^m_?s-?1?$|^ms⁻¹$", "m/s"),
    (
        r"w[/_]?(c?m)_?(-?2|⁻?²|[^ -~³]{1,2}|\?)$",
        r"w/\g<1>2",
    ),  # Another code page makes ² into ? or other signs.
)


def conversion(unit: str, quantity: str) -> Conversion | None:
    """Find how to convert from `unit`. Gives None if it is not a unit of that quantity."""
    if re.match(r"\s*MW\b", unit):  # This could be megawatts, or milliwatts in capitals.
        return None
    plain = unit.lower()
    for pattern, replacement in _SPELLINGS:
        plain = re.sub(pattern, replacement, plain)
    if quantity in ERYTHEMAL and plain in ("uvi", "uvindex"):
        return Conversion(over=40)  # One unit of the UV index is 25 mW/m².
    # A pyrgeometer's voltage is only the net flux, so longwave cannot be had from a sensitivity.
    if UNITS[quantity] == "W/m²" and quantity != "longwave_down":
        if power := re.fullmatch(r"v[x×]10-(\d)", plain):
            return Conversion(over=10 ** int(power[1]), volts=True)
        if plain in _VOLTS:
            return Conversion(over=_VOLTS[plain], volts=True)
    return _KNOWN.get(UNITS[quantity], {}).get(plain)


def is_unit(text: str) -> bool:
    return any(conversion(text, quantity) for quantity in UNITS)


def examples(quantity: str) -> str:
    """Units that can be typed for a quantity."""
    spelt = {
        "W/m²": "W/m2, kW/m2, mW/m2" + ("" if quantity == "longwave_down" else ", V, mV, uV or 10uV"),
        "1": "1 or %",
        "°C": "C, K or F",
        "Pa": "Pa, hPa or kPa",
        "m/s": "m/s, km/h, mph or kn",
        "°": "deg",
    }
    return spelt.get(UNITS[quantity], UNITS[quantity])
