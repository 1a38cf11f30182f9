"""Classifies the skies in scanner files, tables and pictures, with no station."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby, islice
from pathlib import Path

import numpy as np

from skystation import times
from skystation.arrays import Floats
from skystation.errors import InputError
from skystation.formats.catalog import EKO, identify
from skystation.formats.eko import EkoFile
from skystation.formats.hints import Hints
from skystation.formats.sky_table import ScanSet, read_sky_table
from skystation.formats.tables.notes import Notes
from skystation.operations.on_files.classify_picture import classify_image, is_image, sun_unknown
from skystation.operations.on_files.scan_evidence import IrradianceFiles, OrientationCheck, picture_warning
from skystation.processing.sky.cie import angular_distance
from skystation.processing.sky.classify import classify_scans
from skystation.processing.sky.layout import Layout, scanner_layout
from skystation.processing.sky.parameters import SkyParameters
from skystation.processing.sky.quality import Diffuse, ScanCheck, check_scans, named_tests, verdict
from skystation.processing.sky.result import QUANTITIES, SCAN_METHODS, SkyType, by_scan
from skystation.processing.sun import solar_position
from skystation.records import Scan

COLUMNS = (
    *("time", "quantity", "method", "region", "sky_type", "reason", "fits", "misfit", "residual"),
    *("runner_up", "runner_up_residual", "gradation", "indicatrix", "symmetric_halves"),
    *("lz_dv", "lz_dv_type", "lz_dv_ambiguous", "used", "qc", "failed_tests", "integral", "dhi"),
    *("sun_azimuth", "sun_elevation", "file", "id"),
)
_SCANS_AT_ONCE = 1000
#: Degrees between an EKO file's sun columns and the sun at its header's site.
_SUN_TOLERANCE = 1.5

Row = tuple[object, ...]
Site = tuple[float | None, float | None]


@dataclass(frozen=True)
class Request:
    """The options of `skystation classify`."""

    hints: Hints = field(default_factory=Hints)
    #: Empty for all that apply.
    methods: Sequence[str] = ()
    #: Azimuth and elevation, in place of what the files say.
    sun: tuple[float, float] | None = None
    parameters: SkyParameters = field(default_factory=SkyParameters)
    #: The directions of numbered patches.
    scanner: Layout = field(default_factory=scanner_layout)
    columns: Mapping[str, str] = field(default_factory=dict)
    #: What scans are held against. Both remember what they found from one file to the next.
    irradiance: IrradianceFiles | None = None
    orientation: OrientationCheck = field(default_factory=OrientationCheck)


def classify_file(path: Path, request: Request, notes: list[str]) -> Iterator[Row]:
    """Yield rows of `COLUMNS` for a file. What the user should know is added to `notes`."""
    if is_image(path):
        yield from _picture(path, request, notes)
        return
    methods = [method for method in request.methods or SCAN_METHODS if method in SCAN_METHODS]
    if not methods:
        raise InputError(f"{path}: rmse is for pictures; a scan's methods are {', '.join(SCAN_METHODS)}")
    remarks = Notes()
    hints = request.hints
    if len(methods) < len(request.methods):
        remarks.add("rmse is left out, as it is for pictures")
    if identify(path) is EKO:
        eko = EkoFile(path, timezone=hints.timezone, dayfirst=hints.dayfirst)
        for scans, site in eko_sets(eko, hints, request.scanner):
            sun = _sun(scans, site, request, path)
            diffuse = _diffuse(scans, site, request, path, notes)
            yield from _classify(
                scans, sun, diffuse, methods, request, request.parameters.full_scale, path, remarks
            )
        notes += eko.summary()
        has_own_sun = True
    else:
        sets = read_sky_table(path, hints, remarks, columns=request.columns, scanner=request.scanner)
        suns = [_sun(scans, (None, None), request, path) for scans in sets]
        for scans, sun in zip(sets, suns, strict=True):
            diffuse = _diffuse(scans, (None, None), request, path, notes)
            yield from _classify(scans, sun, diffuse, methods, request, {}, path, remarks)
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
    if warning := picture_warning(found.scan, *found.sun):
        notes.append(f"{path}: {warning}")
    if request.irradiance:
        notes.append(f"{path}: --irradiance is not used, as it is for scans")
    checks = check_scans({"luminance": found.scan}, *found.sun, parameters=request.parameters)["luminance"]
    yield from _rows(found.time, found.sun, found.answers, list(checks), np.nan, path, "")


def eko_sets(eko: EkoFile, hints: Hints, scanner: Layout) -> Iterator[tuple[ScanSet, Site]]:
    """Yield an EKO file's scans in sets, each with the site that its header gives.

    The file's sun columns are for a sweep's start. They are kept only if the header has no site or contradicts them.
    """
    described = ((scan, eko.sun_of(scan) or (np.nan, np.nan)) for scan in eko)

    def kind(entry: tuple[Scan, object]) -> tuple[Site, list[str]]:
        return (eko.latitude, eko.longitude), [q for q in QUANTITIES if getattr(entry[0], q) is not None]

    for (site, quantities), run in groupby(described, kind):
        while entries := list(islice(run, _SCANS_AT_ONCE)):
            scans = [scan for scan, _ in entries]
            sun = np.array([sun for _, sun in entries])
            values = {q: np.array([getattr(scan, q) for scan in scans], float) for q in quantities}
            starts: list[int | None] = [scan.time for scan in scans]
            middles: list[int | None] = [(scan.time + scan.end) // 2 for scan in scans]
            if hints.latitude is not None and hints.longitude is not None:
                sun[:] = np.nan
            elif site[0] is not None and site[1] is not None:
                computed = solar_position(np.array(starts), site[0], site[1])
                apart = angular_distance(sun[:, 0], sun[:, 1], computed.azimuth, computed.elevation)
                sun[apart <= _SUN_TOLERANCE] = np.nan
            yield ScanSet(scanner, values, [""] * len(scans), starts, middles, *sun.T), site


def given_site(hints: Hints, stated: Site) -> tuple[float, float] | None:
    """Take the latitude and longitude from the options, or else from the file. None if either is unknown."""
    latitude = stated[0] if hints.latitude is None else hints.latitude
    longitude = stated[1] if hints.longitude is None else hints.longitude
    return None if latitude is None or longitude is None else (latitude, longitude)


def _sun(scans: ScanSet, site: Site, request: Request, path: Path) -> tuple[Floats, Floats]:
    """Place the sun by ``--sun``, or else by the file's columns, or else by the time and the site."""
    if request.sun:
        return np.full(len(scans.ids), request.sun[0]), np.full(len(scans.ids), request.sun[1])
    unknown = np.isnan(scans.sun_azimuth + scans.sun_elevation)
    place = given_site(request.hints, site)
    middles = [request.hints.moment() if middle is None else middle for middle in scans.middles]
    if place is None or None in middles:
        if unknown.all():
            raise sun_unknown(path, has_time=None not in middles, has_site=place is not None)
        return scans.sun_azimuth % 360, scans.sun_elevation
    computed = solar_position(np.array(middles), *place)
    return (
        np.where(unknown, computed.azimuth, scans.sun_azimuth % 360),
        np.where(unknown, computed.elevation, scans.sun_elevation),
    )


def _diffuse(scans: ScanSet, site: Site, request: Request, path: Path, notes: list[str]) -> Diffuse | None:
    if request.irradiance is None:
        return None
    spans = []
    for start, middle in zip(scans.times, scans.middles, strict=True):
        if start is None or middle is None:
            start = middle = request.hints.moment()
        if start is None or middle is None:
            raise InputError(f"{path} does not say when it was measured: give --time to use --irradiance")
        spans.append((start, 2 * middle - start))
    return request.irradiance.during(spans, site, notes)


def _classify(
    scans: ScanSet,
    sun: tuple[Floats, Floats],
    diffuse: Diffuse | None,
    methods: Sequence[str],
    request: Request,
    full_scale: Mapping[str, float],
    path: Path,
    remarks: Notes,
) -> Iterator[Row]:
    layout = scans.layout
    parameters = request.parameters
    dhi = np.full(len(scans.ids), np.nan) if diffuse is None else diffuse.mean
    for start in range(0, len(scans.ids), _SCANS_AT_ONCE):
        part = slice(start, start + _SCANS_AT_ONCE)
        azimuth = sun[0][part]
        elevation = sun[1][part]
        values = {quantity: readings[part] for quantity, readings in scans.values.items()}
        checks = check_scans(
            values,
            azimuth,
            elevation,
            layout=layout,
            parameters=parameters,
            full_scale=full_scale,
            diffuse=None if diffuse is None else Diffuse._make(column[part] for column in diffuse),
        )
        usable = {quantity: check.values for quantity, check in checks.items()}
        if layout is request.scanner and start == 0:
            first = next(iter(usable.values()))
            if warning := request.orientation.warning(first, layout, azimuth, elevation):
                remarks.add(warning)
        results = classify_scans(
            usable, azimuth, elevation, layout=layout, methods=methods, parameters=parameters
        )
        for time, position, answers, found, measured, name in zip(
            scans.times[part],
            zip(azimuth.tolist(), elevation.tolist(), strict=True),
            by_scan(results),
            zip(*checks.values(), strict=True),
            dhi[part].tolist(),
            scans.ids[part],
            strict=True,
        ):
            moment = request.hints.moment() if time is None else time
            yield from _rows(moment, position, answers, found, measured, path, name)


def _check_cells(check: ScanCheck) -> Row:
    integral = None if check.integral is None else float(f"{check.integral:.6g}")
    outcome = (verdict(check.tested, check.failed), named_tests(check.failed))
    return (check.lz_dv, check.lz_dv_type, check.lz_dv_ambiguous, check.used, *outcome, integral)


def _rows(
    time: int | None,
    sun: tuple[float, float],
    answers: Sequence[SkyType],
    checks: Sequence[ScanCheck],
    dhi: float,
    path: Path,
    name: str,
) -> Iterator[Row]:
    stamp = times.iso_or_none(time)
    of_scan = (round(dhi, 3), round(sun[0], 2), round(sun[1], 2), str(path), name)
    shared = {check.quantity: (*_check_cells(check), *of_scan) for check in checks}
    for a in answers:
        yield (
            *(stamp, a.quantity, a.method, a.region, a.sky_type, a.reason, a.fits, a.misfit, a.residual),
            *(a.runner_up, a.runner_up_residual, a.gradation, a.indicatrix, a.symmetric),
            *shared[a.quantity],
        )
