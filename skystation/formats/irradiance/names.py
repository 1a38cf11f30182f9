"""What the name of a column says: its quantity and its unit."""

import re

from skystation.formats.tables.layout import Column, split_unit

_IRRADIANCE = r"(irradiance|radiation|rad)?"
#: Matched against a name in lower case, without its unit, spaces and punctuation.
_NAMES = {
    "ghi": rf"ghi|global(horiz|horizontal)?{_IRRADIANCE}|dwsolar|swd|swdown|swin|slrw|shortwaveradiationin",
    "dni": rf"dni|bni|(direct|beam)normal{_IRRADIANCE}|directn",
    "dhi": rf"dhi|dif|diffuse(horiz|horizontal)?{_IRRADIANCE}",
    "poa_global": rf"poa(global)?{_IRRADIANCE}|gti",
    "uver_global": r"uver(global)?|globaluve",
    "uver_diffuse": r"uverdiffuse",
    "uver_tilted": r"uvertilted",
    "ground_reflected": r"groundreflected|gri|swu|swup|swout|uwsolar|shortwaveradiationout",
    "longwave_down": r"longwavedown|lwd|lwdown|dwir|downwellingir",
    "albedo": r"albedo",
    "temp_air": r"tempair|airt|airtc|tair|airtemp(erature)?|drybulbtemp",
    "relative_humidity": r"rel(ative)?humidity|rh",
    "pressure": r"(air|station)?pressure|bp",
    "wind_speed": r"(avg)?windspeed|ws",
    "wind_direction": r"(avg)?winddir(ection)?|wd",
    "body_temperature": r"bodytemperature",
}
#: MIDC's "Direct" is always normal to the sun; elsewhere it may be on the horizontal.
_MIDC_DIRECT = r"direct"
#: Abbreviations that stand for W/m² when no unit is given, as do the glossary's own names for its units.
_CONVENTIONAL = frozenset(
    {"ghi", "dni", "dhi", "poa", "poaglobal", "gti", "lwd", "longwavedown", "groundreflected", "albedo"}
    | {"uverglobal", "uverdiffuse", "uvertilted", "tempair", "relativehumidity", "windspeed", "winddirection"}
)
#: What may follow a name and still leave the quantity: a number, a height, or a model of sensor.
_SENSOR = r"\d{1,2}|\d+(m|ft)|(cmp|cm|smp|chp|shp|ch|sr|dr|ms|spn)\d+|psp|s?nip"
_NOT_A_READING = re.compile(r"std|\bsd\b|min|max|flag|qc|clear|model|extra|\btot|count")


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def recognise(column: Column, midc: bool = False) -> tuple[str, int] | None:
    """The quantity that a name stands for, and a rank: 0 for the name alone, 1 with a sensor or remark."""
    name = split_unit(column.name)[0].lower()
    remarks = " ".join(re.findall(r"\((.*?)\)", name))
    if column.processing not in ("", "avg", "smp", "wvc") or _NOT_A_READING.search(remarks):
        return None
    plain = _plain(re.sub(r"\(.*?\)", "", name))
    for quantity, words in _NAMES.items():
        words += f"|{_MIDC_DIRECT}" if midc and quantity == "dni" else ""
        if match := re.fullmatch(rf"(?:{words})(?P<sensor>{_SENSOR})?", plain):
            return quantity, 1 if remarks or match["sensor"] else 0
    return None


def is_conventional(column: Column) -> bool:
    """True if the name alone implies the glossary's unit."""
    return re.sub(rf"({_SENSOR})$", "", _plain(split_unit(column.name)[0])) in _CONVENTIONAL
