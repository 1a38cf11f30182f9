"""The sky types of merged pictures, and each picture as a scanner's 145 patches."""

from typing import TYPE_CHECKING, Any

import numpy as np
import sqlalchemy as sa
from sqlalchemy import Connection

from skystation.config.station import Config
from skystation.processing.sky.quality import check_scans
from skystation.results.by_picture import MergedSky, PictureResult
from skystation.results.job import Outcome
from skystation.results.sky_types import ClassifiedSkies, SkyResult, headline, middle_of, sun_has_moved
from skystation.storage.schema.core import brackets
from skystation.storage.schema.sky import sky_checks
from skystation.storage.sky_records import span_of

if TYPE_CHECKING:
    from skystation.processing.imaging.picture import SkyPicture

#: Stored with the sky types of each picture. Raise it with any change to `classify_picture` that can alter them.
VERSION = 1


class PictureSkyTypes(PictureResult, SkyResult):
    version = VERSION
    skies = brackets

    def settings(self, config: Config) -> dict[str, Any]:
        return config.sky.model_dump(mode="json") | {"methods": list(config.images.methods)}

    def analyse(self, sky: MergedSky, picture: "SkyPicture | None", config: Config) -> Outcome:
        from skystation.processing.imaging.classify import classify_picture

        row = sky.row
        types = ClassifiedSkies(self.method(config))
        row.luminance = None
        summary = ""
        if picture is not None:
            found = classify_picture(picture, sky.sun, config.images.methods, config.sky)
            scan = {"luminance": found.scan}
            checks = check_scans(scan, *sky.sun, parameters=config.sky, logged_bad=sky.logged_bad)[
                "luminance"
            ]
            types.add(row.instrument, row.time, sky.sun, found.answers, checks, calibration=row.calibration)
            row.luminance = [float(f"{value:.5g}") if np.isfinite(value) else None for value in found.scan]
            summary = headline(found.answers)
        return Outcome(types.writes(row.time, row.time + 1, [row.instrument]), summary=summary)

    def is_current(self, connection: Connection, sky: MergedSky, config: Config) -> bool:
        bracket = sky.bracket
        own = span_of(sky_checks, bracket.time, bracket.time + 1, bracket.instrument)
        stored = connection.execute(sa.select(sky_checks).where(own)).first()
        if not sky.dated:
            return stored is None
        if stored is None or (stored.version, stored.parameters) != (self.version, self.settings(config)):
            return False
        middle = middle_of(bracket.time, bracket.end)
        return not sun_has_moved(config, middle, stored.sun_azimuth, stored.sun_elevation)
