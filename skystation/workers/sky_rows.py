"""Turns classified skies, from scanners and cameras alike, into rows of the result tables."""

from collections.abc import Iterable, Mapping
from typing import Any

from skystation.processing.sky import cie
from skystation.processing.sky.parameters import VERSION
from skystation.processing.sky.quality import ScanCheck
from skystation.processing.sky.result import SkyType, headline_rank
from skystation.workers.job import Replace


class SkyRows:
    """Collects a job's results. `parameters` (plain JSON) and `version` say what made them."""

    def __init__(self, parameters: Mapping[str, Any], version: int = VERSION) -> None:
        self._made_by = {"parameters": dict(parameters), "version": version}
        self._results: list[dict[str, Any]] = []
        self._checks: list[dict[str, Any]] = []

    def add(
        self,
        instrument: str,
        time: int,
        sun: tuple[float, float],
        answers: Iterable[SkyType],
        checks: Iterable[ScanCheck],
        *,
        calibration: int | None,
        dhi: float | None = None,
    ) -> None:
        """One sky, with a check for each quantity. `sun` is azimuth and elevation; `calibration` an id."""
        key = {"time": time, "instrument": instrument}
        for answer in answers:
            row = key | answer._asdict()
            row["symmetric_halves"] = row.pop("symmetric")
            self._results.append(row)
        shared = {"sun_azimuth": round(sun[0], 3), "sun_elevation": round(sun[1], 3), "dhi": dhi}
        for check in checks:
            row = key | check._asdict() | shared | self._made_by | {"calibration": calibration}
            for name in ("missing", "out_of_range", "near_sun"):
                row[name] = " ".join(map(str, getattr(check, name)))
            self._checks.append(row)

    def writes(self, start: int, stop: int, instruments: Iterable[str]) -> list[Replace]:
        """Replace all that these instruments have in the span."""
        match = {"instrument": sorted(set(instruments))}
        return [
            Replace("sky_results", start, stop, self._results, match),
            Replace("sky_checks", start, stop, self._checks, match),
        ]


def headline(answers: Iterable[SkyType]) -> str:
    """A sky in a few words, from the answer that `headline_rank` puts first."""
    answer = min(answers, key=lambda a: headline_rank(a.quantity, a.method, a.region))
    if answer.sky_type is None:
        return f"not classifiable: {answer.reason}"
    if answer.fits is False:
        return f"fits no standard type (nearest: {answer.sky_type})"
    return f"type {answer.sky_type} ({cie.DESCRIPTIONS[answer.sky_type]})"
