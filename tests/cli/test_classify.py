import csv
import io

import numpy as np
import pytest

from skystation import times
from skystation.processing.sky import cie, patches
from tests.skies import TEN, scan_of

SUN = (140, 35)
AT_SUN = ("--sun", "140,35")
SITE = ("--latitude", "42.7922", "--longitude", "-1.6292")
AZIMUTH, ELEVATION = np.arange(90) * 137.5 % 360, np.degrees(np.arcsin(1 - np.arange(90) / 90)).round(2)
PATCHES = ",".join(f"p{number}" for number in range(1, 146))


def points(sky_type, form="{az},{el},{value:.2f}", azimuth=AZIMUTH, elevation=ELEVATION):
    values = 3000 * cie.relative_luminance(sky_type, azimuth, elevation, *SUN)
    return [
        form.format(az=az, el=el, value=value, zen=round(90 - el, 2), n=n, rad=np.radians([az, el]))
        for n, (az, el, value) in enumerate(zip(azimuth, elevation, values, strict=True), 1)
    ]


def on_patches(sky_type, form):
    return points(sky_type, form, patches.AZIMUTH, patches.ELEVATION)


@pytest.fixture
def classify(cli, tmp_path):
    def run(lines, *arguments, encoding="utf-8"):
        (tmp_path / "sky.csv").write_text("\n".join(lines) + "\n", encoding=encoding)
        return cli("classify", tmp_path / "sky.csv", *arguments)

    return run


def rows(result):
    assert result.status == 0, result.err
    return list(csv.DictReader(io.StringIO(result.out)))


def headlines(result, *columns):
    found = [row for row in rows(result) if (row["method"], row["region"]) == ("robust", "whole")]
    return [tuple(row[name] for name in columns) if columns else int(row["sky_type"]) for row in found]


def eko(*scans, longitude="Lon-1 d 37.75 m"):
    lines = ["Title,MS-321LR", "Firmware,1.00", "Date,2026/06/01", "Comment,", longitude, "La42 d 47.5 m"]
    lines += ["Timezone,UTC +1:00", "Unit,kcd/m^2, W/(sr*m^2)", f",,,{PATCHES.replace('p', '')},,"]
    for scan in scans:
        clock = ",".join(times.iso(time + times.HOUR)[11:19] for time in (scan.time, scan.end))
        lines.append(f"L,{clock},{','.join(f'{v / 1000:.3f}' for v in scan.luminance)},,")
        lines.append(f"R,{clock},{','.join(f'{v:.2f}' for v in scan.radiance)},,")
    return lines


def test_all_methods_and_regions_by_default(classify):
    result = classify(["azimuth,elevation,luminance", *on_patches(13, "{az},{el},{value}")], *AT_SUN)
    assert result.out.startswith("time,quantity,method,region,sky_type,")
    assert [(row["method"], row["region"], row["sky_type"]) for row in rows(result)] == [
        (method, region, "13")
        for method in ("robust", "nl", "rgi", "rzl")
        for region in ("whole", "left", "right")
    ]
    assert result.err == ""


def test_an_eko_file_says_where_and_when(classify):
    result = classify(eko(scan_of(12), scan_of(4, TEN + times.HOUR)))
    assert headlines(result, "time", "quantity", "sky_type") == [
        (f"2026-06-01T{hour}:00:00Z", quantity, sky_type)
        for hour, sky_type in ((10, "12"), (11, "4"))
        for quantity in ("luminance", "radiance")
    ]


@pytest.mark.parametrize("longitude", ["Lon", "Lon40 d 0.0 m"])
def test_the_sun_columns_outweigh_a_bad_header(classify, cli, tmp_path, longitude):
    lines = eko(scan_of(12), longitude=longitude)
    lines[-2:] = [line.removesuffix(",,") + ",-61.2,+56.9" for line in lines[-2:]]
    assert headlines(classify(lines), "sky_type", "sun_azimuth") == [("12", "118.8")] * 2
    assert cli("map", tmp_path / "sky.csv", "-o", tmp_path / "map.svg").status == 0
    assert "CIE type 12" in (tmp_path / "map.svg").read_text()


def irradiance(folder, dhi, ghi="", step="1min"):
    stamps = range(TEN - 10 * times.MINUTE, TEN + 15 * times.MINUTE, times.parse_duration(step))
    lines = [f"{times.iso(time)},{dhi + n / 1e4},{ghi}\n" for n, time in enumerate(stamps)]
    (folder / "roof.csv").write_text("time,shaded,ghi\n" + "".join(lines))
    return "--irradiance", folder / "roof.csv", "--column", "dhi=shaded", "--label", "start"


@pytest.mark.parametrize("step", ["10s", "1min", "10min"])
@pytest.mark.parametrize(
    ("dhi", "ghi", "expected"),
    [(110, 900, ("passed", "")), (200, "", ("failed", "diffuse")), (110, 3000, ("failed", "irradiance"))],
)
def test_scans_are_held_against_an_irradiance_file(classify, tmp_path, dhi, ghi, step, expected):
    lines = eko(scan_of(12), scan_of(12, TEN + times.HOUR))
    result = classify(lines, *irradiance(tmp_path, dhi, ghi, step))
    assert headlines(result, "qc", "failed_tests") == [expected] * 2 + [("untested", "")] * 2
    assert [*map(float, headlines(result, "integral", "dhi")[1])] == pytest.approx([100, dhi], rel=0.1)


def test_irradiance_that_cannot_be_used_is_refused(classify, tmp_path):
    scan, options = eko(scan_of(12)), irradiance(tmp_path, 100)
    assert "give --time" in classify(["az,el,radiance", *points(1)], *AT_SUN, *options).err
    assert "10 min or less" in classify(scan, *irradiance(tmp_path, 100, step="15min")).err
    assert "absent.csv: No such file" in classify(scan, "--irradiance", tmp_path / "absent.csv").err


@pytest.mark.parametrize(("origin", "direction"), [(160, "clockwise"), (180, "counterclockwise")])
def test_clear_scans_give_away_a_wrong_orientation(classify, cli, tmp_path, origin, direction):
    day = eko(*(scan_of(12, TEN + n * times.HOUR, origin=origin, direction=direction) for n in range(-3, 8)))
    options = ("--azimuth-origin", str(origin), "--direction", direction)
    assert " ".join(options) in classify(day).err
    assert classify(day, *options).err == ""
    assert cli("map", tmp_path / "sky.csv", "-o", tmp_path / "map.svg", *options).status == 0
    assert "CIE type 12" in (tmp_path / "map.svg").read_text()


def test_a_scanner_that_points_elsewhere(classify):
    lines = eko(scan_of(12, origin=0, direction="counterclockwise"))
    assert headlines(classify(lines), "fits") == [("false",)] * 2
    turned = classify(lines, "--azimuth-origin", "0", "--direction", "counterclockwise")
    assert headlines(turned, "sky_type", "fits") == [("12", "true")] * 2


@pytest.mark.parametrize(
    ("header", "form", "options"),
    [
        ("Azimuth (°);Altitude (°);Luminance (cd/m²)", "{az};{el};{value:.2f}", ()),
        ("# az el value", "{az}  {el}   {value:.2f}", ()),
        ("L\tzenith_angle\tazimuth_deg", "{value:.2f}\t{zen}\t{az}", ()),
        ("id,azimuth_rad,elevation_rad,radiance", "{n},{rad[0]},{rad[1]},{value}", ()),
        (
            "a,b,c",
            "{az},{el},{value}",
            ("--column", "azimuth=a", "--column", "elevation=b", "--column", "radiance=c"),
        ),
        ("az,el,lum 1,lum 2", "{az},{el},1,{value}", ("--column", "luminance=4")),
    ],
)
def test_tables_as_people_write_them(classify, header, form, options):
    assert headlines(classify(["Roof, clear day", "", header, *points(11, form)], *AT_SUN, *options)) == [11]


def test_a_spanish_spreadsheet(classify):
    lines = ["Fecha;Hora;azimut;elevation;luminance"]
    lines += [line.replace(".", ",") for line in points(8, "13/06/2026;12:00;{az};{el};{value:.2f}")]
    result = classify(lines, *AT_SUN, "--timezone", "Europe/Madrid", encoding="utf-16")
    assert headlines(result, "time", "sky_type") == [("2026-06-13T10:00:00Z", "8")]


def test_several_scans_are_told_apart_by_time_or_by_name(classify):
    lines = ["time,az,el,value", *points(1, "2026-06-01T10:00Z,{az},{el},{value}")]
    lines += points(15, "2026-06-01T10:10Z,{az},{el},{value}")[:70]
    result = classify(lines, *AT_SUN)
    assert headlines(result) == [1, 15]
    assert "--sun is used for every scan" in result.err
    lines = ["scan,patch,luminance", *on_patches(3, "=a,{n},{value}"), *on_patches(9, "b,{n},{value}")]
    assert headlines(classify(lines, *AT_SUN), "id", "sky_type") == [("'=a", "3"), ("b", "9")]


def test_readings_with_times_of_their_own_are_one_sweep(classify):
    lines = [f"{times.iso(TEN + n * 1000)},{line}" for n, line in enumerate(points(7))]
    assert headlines(classify(["time,az,el,value", *lines], *AT_SUN), "time", "sky_type") == [
        ("2026-06-01T10:00:00Z", "7")
    ]
    lines = [f"a,{times.iso(TEN + n // 30 * 60_000)},{line}" for n, line in enumerate(points(7))]
    assert headlines(classify(["scan,time,az,el,value", *lines], *AT_SUN)) == [7]


def test_a_row_for_each_scan_with_the_sun_from_the_site(classify):
    scan = scan_of(14)
    lines = [f"time,quantity,{PATCHES}", f"2026-06-01T10:02Z,Radiance,{','.join(map(str, scan.radiance))}"]
    assert headlines(classify(lines, *SITE), "quantity", "sky_type") == [("radiance", "14")]
    lines = [PATCHES, ",".join(map(str, scan.luminance))]
    result = classify(lines, *SITE, "--time", "2026-06-01T10:02Z")
    assert headlines(result, "time", "sky_type") == [("2026-06-01T10:02:00Z", "14")]


def test_damaged_rows_are_reported_and_the_rest_is_used(classify):
    lines = [
        "azimuth,elevation,luminance",
        *points(12),
        "10,20,oops",
        "10,30",
        "10,-5,100",
        "20,20,NaN",
        "Total,4000,1",
    ]
    result = classify(lines, *AT_SUN)
    assert headlines(result) == [12]
    for note in (
        "line 92, 'oops'",
        "fewer cells than the header (line 93, '10,30')",
        "below the horizon (line 94)",
        "total or a remark (line 96)",
    ):
        assert note in result.err


@pytest.mark.parametrize(
    ("lines", "options", "message"),
    [
        ([""], AT_SUN, "no sky scan"),
        (["azimuth,elevation,luminance"], AT_SUN, "no readings under its header"),
        (["azimuth,elevation,lux", *points(1)], AT_SUN, "line 1: no column is named luminance"),
        (["az,el,lum,luminance", *points(1, "{az},{el},1,2")], AT_SUN, "choose with --column luminance"),
        (["az,el,lum", *points(1)], (), "give --sun, or --time with --latitude and --longitude"),
        (["az,el,lum", *points(1)], (*AT_SUN, "--column", "time=when"), "no column 'when'"),
        (["az,el,lum", *points(1)], (*AT_SUN, "--method", "rmse"), "rmse is for pictures"),
        (["az,el,lum", *points(1)[:5]], AT_SUN, "too few directions"),
        (["el,az,lum", *points(1)], AT_SUN, "line 3: the elevation is 137.5°"),
        (["az,el,lum", *points(1, "{rad[0]},{rad[1]},{value}")], AT_SUN, "radians"),
        (["az,el,lum", *points(1), *points(12)], AT_SUN, "Tell the scans apart"),
        (["az;el;lum", *points(1, "{n};45;1,250")], AT_SUN, "--decimal"),
        (["time,az,el,lum", *points(1, "2026-06-01 10:00,{az},{el},1")], SITE, "--timezone"),
        (["time,az,el,lum", *points(1, "05/06/2026 10:00Z,{az},{el},1")], SITE, "--dayfirst"),
        ([PATCHES[:-5], "1," * 143 + "1"], AT_SUN, "p1 to p145"),
    ],
)
def test_refusals_name_the_cause(classify, lines, options, message):
    result = classify(lines, *options)
    assert (result.status, result.out) == (1, "")
    assert "sky.csv" in result.err
    assert message in result.err


@pytest.mark.parametrize(
    "options", [("--method", "best"), ("--sun", "140"), ("--column", "ghi=x"), ("--azimuth-origin", "nan")]
)
def test_wrong_usage(classify, options):
    assert classify(["az,el,lum", *points(1)], *options).status == 2


def test_one_bad_file_does_not_stop_the_others(classify, tmp_path):
    result = classify(
        ["az,el,lum", *points(6)], tmp_path / "absent.csv", tmp_path / "sky.csv", *AT_SUN, "--method", "NL"
    )
    assert result.status == 1
    assert "absent.csv" in result.err
    assert [line.split(",")[4] for line in result.out.splitlines()] == ["sky_type"] + ["6"] * 6


def test_the_real_cornell_skies_in_both_forms(cli, reference):
    wide = rows(cli("classify", reference / "cie-reference-values/derived_scans_145.csv", "--method", "nl"))
    clear = [
        int(row["sky_type"]) >= 11 for row in wide if row["region"] == "whole" and "cornell" in row["id"]
    ]
    assert clear == [True] * 20
    site = ("--latitude", "42.443449", "--longitude", "-76.481962")
    found = headlines(cli("classify", reference / "cornell-scans/samples_81.csv", *site), "time", "sky_type")
    assert (len(found), found[0][0]) == (40, "2013-05-27T13:30:00Z")
    assert {sky_type for _, sky_type in found} == {"12", "14"}
