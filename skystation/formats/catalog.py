"""The one list of the formats of measurements, and which of them a file is in."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from skystation.formats.eko import looks_like_eko
from skystation.formats.hints import Hints
from skystation.formats.irradiance.bsrn import is_bsrn, open_bsrn
from skystation.formats.irradiance.model import Source
from skystation.formats.irradiance.surfrad import is_surfrad, open_surfrad
from skystation.formats.text import head


@dataclass(frozen=True)
class Format:
    name: str
    #: Tells from a file's first lines whether it is in this format.
    recognises: Callable[[list[str]], bool]
    #: What such a file holds. Only the header of a plain table says which.
    holds: Literal["irradiance", "scans", "either"]
    #: Opens an archive's file of irradiance, which states its own site, zone, columns and units.
    open_archive: Callable[[Path, Hints], Source] | None = None


EKO = Format("EKO", looks_like_eko, "scans")
#: A file is in the first format that recognises it. The last stands for TOA5, MIDC and any other delimited table.
FORMATS = (
    EKO,
    Format("SURFRAD", is_surfrad, "irradiance", lambda path, hints: open_surfrad(path)),
    Format("BSRN", is_bsrn, "irradiance", open_bsrn),
    Format("table", lambda lines: True, "either"),
)
#: The endings by which files of measurements are picked from a folder. A file's format never depends on its name.
SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".gz")


def identify(path: Path) -> Format:
    """Recognise a file by its content. Raises `InputError` if it is not text."""
    lines = head(path)
    return next(known for known in FORMATS if known.recognises(lines))
