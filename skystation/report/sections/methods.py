"""The versions and settings behind the results, and the sources of the methods."""

import json
from collections.abc import Iterator

import sqlalchemy as sa

from skystation.report import formatting
from skystation.report.blocks import Block, Column, Facts, Table
from skystation.report.scope import Scope
from skystation.storage.schema import irradiance
from skystation.storage.schema.sky import sky_checks

_SOURCES = {
    formatting.GARCIA: "The sky characterization according to the CIE Standard General Sky: comparative analysis of "
    "three classification methods.",
    formatting.RAMIREZ: "ISO 15469 CIE S 011/2003 standard sky classification using luminance distribution data "
    "obtained through HDR images (2023).",
    formatting.ROSSINI: "Mapas de distribuição de radiância e luminância para dias de céu limpo.",
    "Larrañeta, Reno, Lillo-Bravo and Silva-Pérez": "Identifying periods of clear sky direct normal irradiance "
    "(2017).",
    "Reno and Hansen": "Their detection of clear minutes in GHI (2016), as pvlib implements it.",
    "Valencia Solar Radiation Group": "Its study of erythemal irradiance (UVER) on tilted planes.",
}


def methods(scope: Scope) -> Iterator[Block]:
    numbers: set[int] = set()
    for table, days in (
        (irradiance.minute_stats, False),
        (irradiance.clear_hour_results, False),
        (irradiance.uv_results, True),
        (irradiance.tilt_results, False),
    ):
        within = scope.days_within(table) if days else scope.within(table)
        numbers.update(scope.connection.scalars(sa.select(table.c.method).where(within).distinct()))
    method, check = irradiance.irradiance_methods.c, sky_checks.c
    query = sa.select(method.name, method.version, method.parameters).where(method.id.in_(numbers))
    used = [tuple(row) for row in scope.connection.execute(query.order_by(method.name, method.time))]
    of_skies = sa.select(check.instrument, check.version, sa.cast(check.parameters, sa.Text)).distinct()
    used += [
        (f"sky types from {instrument}", version, json.loads(parameters))
        for instrument, version, parameters in sorted(
            map(tuple, scope.connection.execute(of_skies.where(scope.within(sky_checks))))
        )
    ]
    if used:
        yield Table(
            "methods",
            "Methods and their settings",
            "As stored with the results. A method that appears twice was changed, and the period has not been "
            "reprocessed since. skystation's manual lists where each departs from its source.",
            [Column("Method"), Column("Version", "d"), Column("Settings")],
            [(name, version, formatting.settings(parameters)) for name, version, parameters in used],
        )
    yield Facts(_SOURCES)
