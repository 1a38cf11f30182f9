"""Classifies the skies in scanner files, tables and pictures, with no station."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby, islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from skystation import times
from skystation.errors import InputError
from skystation.formats import text
from skystation.formats.eko import EkoFile, looks_like_eko
from skystation.formats.hints import Hints
from skystation.formats.irradiance.model import Notes
from skystation.formats.sky_table import ScanSet, read_sky_table
from skystation.operations.classify_image import classify_image, is_image
from skystation.processing.sky.cie import angular_distance
from skystation.processing.sky.classify import classify_scans
from skystation.processing.sky.layout import Layout, scanner_layout
from skystation.processing.sky.parameters import SkyParameters
from skystation.processing.sky.quality import ScanCheck, check_scans
from skystation.processing.sky.result import QUANTITIES, SCAN_METHODS, SkyType, by_scan
from skystation.processing.sun import solar_position
from skystation.records import Scan

COLUMNS = (
    *("time", "quantity", "method", "region", "sky_type", "reason", "fits", "misfit", "residual"),
    *("runner_up", "runner_up_residual", "gradation", "indicatrix", "symmetric_halves"),
    *("lz_dv", "lz_dv_type", "lz_dv_ambiguous", "used", "sun_azimuth", "sun_elevation", "file", "id"),
)
_SCANS_AT_ONCE = 1000
#: Degrees between an EKO file's sun columns and the sun at its header's site.
_SUN_TOLERANCE = 1.5

Row = tuple[object, ...]
Site = tuple[float | None, float | None]
Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Request:
    hints: Hints = field(default_factory=Hints)
    #: Empty for all that apply.
    methods: Sequence[str] = ()
    #: Azimuth and elevation, in place of what the files say.
    sun: tuple[float, float] | None = None
    parameters: SkyParameters = field(default_factory=SkyParameters)
    #: The directions of numbered patches.
    scanner: Layout = field(default_factory=scanner_layout)
    columns: Mapping[str, str] = field(default_factory=dict)


def classify_file(path: Path, request: Request, notes: list[str]) -> Iterator[Row]:
    """Rows of `COLUMNS`. What the user should know is added to `notes`."""
    if is_image(path):
        yield from _picture(path, request, notes)
        return
    methods = [method for method in request.methods or SCAN_METHODS if method in SCAN_METHODS]
    if not methods:
        raise InputError(f"{path}: rmse is for pictures; a scan's methods are {', '.join(SCAN_METHODS)}")
    remarks, hints = Notes(), request.hints
    if len(methods) < len(request.methods):
        remarks.add("rmse is left out, as it is for pictures")
    if looks_like_eko(text.head(path)):
        eko = EkoFile(path, timezone=hints.timezone, dayfirst=hints.dayfirst)
        for scans, site in _eko_sets(eko, request):
            sun = _sun(scans, site, request, path)
            yield from _classify(scans, sun, methods, request, request.parameters.full_scale, path)
        notes += eko.summary()
        has_own_sun = True
    else:
        sets = read_sky_table(path, hints, remarks, columns=request.columns, scanner=request.scanner)
        suns = [_sun(scans, (None, None), request, path) for scans in sets]
        for scans, sun in zip(sets, suns, strict=True):
            yield from _classify(scans, sun, methods, request, {}, path)
        has_own_sun = len({time for scans in sets for time in scans.times}) > 1 or any(
            np.isfinite(scans.sun_elevation).any() for scans in sets
        )
    if request.sun and has_own_sun:
        remarks.add("--sun is used for every scan, in place of the sun or the times that the file gives")
    notes += [f"{path}: {remark}" for remark in remarks]


def _picture(path: Path, request: Request, notes: list[str]) -> Iterator[Row]:
    found = classify_image(
        path, request.hints, sun=request.sun, methods=request.methods, parameters=request.parameters
    )
    notes += found.notes
    checks = check_scans({"luminance": found.scan}, *found.sun, parameters=request.parameters)["luminance"]
    yield from _rows(found.time, found.sun, found.answers, list(checks), path, "")


def _eko_sets(eko: EkoFile, request: Request) -> Iterator[tuple[ScanSet, Site]]:
    """The sun columns, which are for a sweep's start, serve if the header has no site or contradicts them."""
    described = ((scan, eko.sun_of(scan) or (np.nan, np.nan)) for scan in eko)

    def kind(entry: tuple[Scan, object]) -> tuple[Site, list[str]]:
        return (eko.latitude, eko.longitude), [q for q in QUANTITIES if getattr(entry[0], q) is not None]

    for (site, quantities), run in groupby(described, kind):
        while entries := list(islice(run, _SCANS_AT_ONCE)):
            scans, sun = [scan for scan, _ in entries], np.array([sun for _, sun in entries])
            values = {q: np.array([getattr(scan, q) for scan in scans], float) for q in quantities}
            starts: list[int | None] = [scan.time for scan in scans]
            middles: list[int | None] = [(scan.time + scan.end) // 2 for scan in scans]
            if request.hints.latitude is not None and request.hints.longitude is not None:
                sun[:] = np.nan
            elif site[0] is not None and site[1] is not None:
                computed = solar_position(np.array(starts), site[0], site[1])
                apart = angular_distance(sun[:, 0], sun[:, 1], computed.azimuth, computed.elevation)
                sun[apart <= _SUN_TOLERANCE] = np.nan
            yield ScanSet(request.scanner, values, [""] * len(scans), starts, middles, *sun.T), site


def _sun(scans: ScanSet, site: Site, request: Request, path: Path) -> tuple[Floats, Floats]:
    """From ``--sun``, or else the file's columns, or else the time and the site."""
    hints, count = request.hints, len(scans.ids)
    unknown = np.isnan(scans.sun_azimuth + scans.sun_elevation)
    if request.sun:
        return np.full(count, request.sun[0]), np.full(count, request.sun[1])
    latitude = site[0] if hints.latitude is None else hints.latitude
    longitude = site[1] if hints.longitude is None else hints.longitude
    middles = [hints.moment() if middle is None else middle for middle in scans.middles]
    lacking = ["--time"] * (None in middles) + ["--latitude and --longitude"] * (
        None in (latitude, longitude)
    )
    if lacking or latitude is None or longitude is None:
        if unknown.all():
            raise InputError(f"{path} does not say where the sun is: give --sun, or {' with '.join(lacking)}")
        return scans.sun_azimuth % 360, scans.sun_elevation
    computed = solar_position(np.array(middles), latitude, longitude)
    return (
        np.where(unknown, computed.azimuth, scans.sun_azimuth % 360),
        np.where(unknown, computed.elevation, scans.sun_elevation),
    )


def _classify(
    scans: ScanSet,
    sun: tuple[Floats, Floats],
    methods: Sequence[str],
    request: Request,
    full_scale: Mapping[str, float],
    path: Path,
) -> Iterator[Row]:
    layout, parameters = scans.layout, request.parameters
    for start in range(0, len(scans.ids), _SCANS_AT_ONCE):
        part = slice(start, start + _SCANS_AT_ONCE)
        azimuth, elevation = sun[0][part], sun[1][part]
        values = {quantity: readings[part] for quantity, readings in scans.values.items()}
        checks = check_scans(
            values, azimuth, elevation, layout=layout, parameters=parameters, full_scale=full_scale
        )
        usable = {quantity: check.values for quantity, check in checks.items()}
        results = classify_scans(
            usable, azimuth, elevation, layout=layout, methods=methods, parameters=parameters
        )
        for time, position, answers, found, name in zip(
            scans.times[part],
            zip(azimuth.tolist(), elevation.tolist(), strict=True),
            by_scan(results),
            zip(*checks.values(), strict=True),
            scans.ids[part],
            strict=True,
        ):
            yield from _rows(
                request.hints.moment() if time is None else time, position, answers, found, path, name
            )


def _rows(
    time: int | None,
    sun: tuple[float, float],
    answers: Sequence[SkyType],
    checks: Sequence[ScanCheck],
    path: Path,
    name: str,
) -> Iterator[Row]:
    stamp, place = (
        None if time is None else times.iso(time),
        (round(sun[0], 2), round(sun[1], 2), str(path), name),
    )
    shared = {c.quantity: (c.lz_dv, c.lz_dv_type, c.lz_dv_ambiguous, c.used, *place) for c in checks}
    for a in answers:
        yield (
            *(stamp, a.quantity, a.method, a.region, a.sky_type, a.reason, a.fits, a.misfit, a.residual),
            *(a.runner_up, a.runner_up_residual, a.gradation, a.indicatrix, a.symmetric),
            *shared[a.quantity],
        )
