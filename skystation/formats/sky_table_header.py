"""Finds the header of a table of sky readings, and what each of its columns holds."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from skystation.errors import InputError
from skystation.formats import text
from skystation.formats.tables.layout import Column, find_column
from skystation.processing.sky import patches

_SUN = r"(?:sun|solar) ?"
_AZIMUTH = r"az|azi|azim|azimuth?"
_ELEVATION = r"el|elev|elevation|alt|altitude"
_ZENITH = r"zen|zenith"
_ANGLE = r"(?: angle)?(?: (?:deg|degrees?|rad|radians?))?"
#: What a column's name may be, once it is reduced to lower-case words.
_NAMES = {
    "azimuth": rf"(?:{_AZIMUTH}){_ANGLE}",
    "elevation": rf"(?:{_ELEVATION}){_ANGLE}",
    "zenith": rf"(?:{_ZENITH}){_ANGLE}",
    "sun_azimuth": rf"{_SUN}(?:{_AZIMUTH}){_ANGLE}",
    "sun_elevation": rf"{_SUN}(?:{_ELEVATION}){_ANGLE}",
    "sun_zenith": rf"{_SUN}(?:{_ZENITH}){_ANGLE}",
    "patch": r"patch(?: number| no)?",
    "luminance": r"(?:relative |sky )?(?:luminance|lum)(?: .*)?|l(?: k?cd .*)?",
    "radiance": r"(?:relative |sky )?radiance(?: .*)?",
    "value": r"values?(?: .*)?",
    "quantity": r"quantity",
    "id": r"id|scan(?: id| number| no)?",
}
#: What ``--column`` may name.
ROLES = ("time", "date", *(role for role in _NAMES if role != "value"))
_PATCH = re.compile(r"(?:p|patch|ch) ?0*(\d{1,3})|0*(\d{1,3})")
_SEARCHED = 200


@dataclass(frozen=True)
class Header:
    #: Its place among the file's lines, from 0.
    line: int
    delimiter: str
    names: list[str]
    #: A role's column, from 0.
    columns: dict[str, int]
    #: The columns of patches 1 to 145; empty if the table has a row for each direction.
    patches: list[int]

    def in_radians(self, role: str) -> bool:
        return _words(self.names[self.columns[role]]).endswith((" rad", " radian", " radians"))


def _words(name: str) -> str:
    return " ".join(re.findall(r"[a-z0-9]+", name.lower()))


def find_header(lines: Sequence[str], chosen: Mapping[str, str], path: Path) -> Header:
    """The first line that names either all 145 patches, or a direction and a value.

    `chosen` gives roles their columns by name, or by number from 1.
    """
    usual = text.find_delimiter([line for line in lines[:_SEARCHED] if line.strip()] or [""])
    closest: Header | None = None
    for number, line in enumerate(lines[:_SEARCHED]):
        for delimiter in dict.fromkeys((usual, *"\t;,")):
            header = _read(number, delimiter, text.split(line.lstrip("# "), delimiter), chosen)
            if not _lacking(header, chosen):
                _refuse_twins(header, chosen, path)
                return header
            if header.columns and (closest is None or len(header.columns) > len(closest.columns)):
                closest = header
    if closest is None:
        raise InputError(
            f"{path} is no sky scan that skystation knows: expected an EKO file, or a table whose header names "
            "azimuth, elevation and luminance or radiance, or p1 to p145. Other names can be given with --column"
        )
    raise InputError(f"{path}, line {closest.line + 1}: {_lacking(closest, chosen)}")


def _read(number: int, delimiter: str, names: list[str], chosen: Mapping[str, str]) -> Header:
    columns = {}
    numbered = {}
    described = list(map(Column, names)) if chosen else []
    for role, name in chosen.items():
        if found := find_column(described, name):
            columns[role] = found[0]
    taken = set(columns.values())
    for index, words in enumerate(map(_words, names)):
        if patch := _PATCH.fullmatch(words):
            numbered[int(patch[1] or patch[2])] = index
        elif index not in taken:
            for role, pattern in _NAMES.items():
                if re.fullmatch(pattern, words):
                    columns.setdefault(role, index)
    wanted = range(1, patches.COUNT + 1)
    wide = [numbered[patch] for patch in wanted] if numbered.keys() == set(wanted) else []
    return Header(number, delimiter, names, columns, wide)


def _lacking(header: Header, chosen: Mapping[str, str]) -> str:
    has = header.columns.keys()
    if absent := [name for role, name in chosen.items() if role not in has]:
        return f"there is no column {absent[0]!r}"
    if header.patches:
        return ""
    if sum(bool(re.fullmatch(r"p\d+", name.lower())) for name in header.names) > 20:
        return "a table with a scan in each row needs exactly the columns p1 to p145"
    needs = [("luminance", "radiance", "value")]
    if "patch" not in has or "azimuth" in has:
        needs += [("azimuth",), ("elevation", "zenith")]  # type: ignore[list-item]
    for roles in needs:
        if not has & set(roles):
            return f"no column is named {' or '.join(roles)}: say which it is with --column {roles[0]}=NAME"
    return ""


def _refuse_twins(header: Header, chosen: Mapping[str, str], path: Path) -> None:
    for role, index in header.columns.items():
        twins = [
            name
            for other, name in enumerate(header.names)
            if role not in chosen
            and role != "value"
            and (other == index or other not in header.columns.values())
            if re.fullmatch(_NAMES[role], _words(name))
        ]
        if len(twins) > 1:
            raise InputError(
                f"{path}, line {header.line + 1}: both {text.shorten(twins[0])!r} and {text.shorten(twins[1])!r} "
                f"could be the {role}: choose with --column {role}=NAME"
            )
