"""Converts one call's pandas arguments to arrays, and its result back. The package's docstring has the rules."""

from collections.abc import Mapping
from datetime import timedelta
from inspect import BoundArguments
from typing import Any, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from skystation.arrays import Floats, Times
from skystation.errors import InputError
from skystation.model import Site
from skystation.processing.civil_date import civil_date
from skystation.processing.sky import patches
from skystation.processing.sky.layout import Layout, scanner_layout
from skystation.processing.statistics import Series
from skystation.processing.sun import milliseconds
from skystation.processing.sun_path import SunPath
from skystation.quantities import BROADBAND, ERYTHEMAL
from skystation.times import MINUTE, parse_duration, span_text

_MILLISECOND = pd.Timedelta(milliseconds=1)
_PATCHES = [f"patch_{number}" for number in range(1, patches.COUNT + 1)]
#: The column type for each type of a record's field. It holds even if there are no records, or some have None.
_COLUMN_TYPES = {
    int: "int64",
    float: "float64",
    int | None: "Int64",
    float | None: "float64",
    bool | None: "boolean",
}


class Call:
    """Holds one call's arguments as arrays, and the index that they came with.

    What an argument becomes depends on its annotation:

    - `Series`: means over intervals.
    - `SunPath`: the sun over the intervals of the other arguments, if a site was given in its place.
    - ``Mapping[str, Floats]``: a frame's columns of irradiance and UV.
    - ``Mapping[str, ArrayLike]``: a frame of scans.
    - `Times`: whole numbers, or times that must rise.
    - `int`: a length of time in milliseconds.
    - Anything else: an array, in which times are milliseconds.
    """

    def __init__(self, bound: BoundArguments, shortest: int, longest: int | None) -> None:
        self._shortest = shortest
        self._longest = longest
        self._index: Any = None
        self._site = Site(latitude=0, longitude=0)
        self._layout: Layout | None = None
        #: A caller who builds a `SunPath` works in arrays, and gets records back.
        self.keeps_records = any(isinstance(value, SunPath) for value in bound.arguments.values())
        parameters = bound.signature.parameters
        self.arguments = {
            name: self._converted(name, parameters[name].annotation, value)
            for name, value in bound.arguments.items()
        }
        if self._layout and "layout" in parameters and self.arguments.get("layout") is None:
            self.arguments["layout"] = self._layout

    def _converted(self, name: str, kind: Any, value: Any) -> Any:
        if kind is int and isinstance(value, str | timedelta | np.timedelta64):
            return _length(name, value)
        if kind is Site:
            self._site = _site(value)
            return self._site
        if kind is SunPath and not isinstance(value, SunPath):
            self._site = _site(value)
            start = _rising_times("the measurements", self._index)
            return SunPath(start, self._interval("the measurements", self._index, start), self._site)
        if kind == Mapping[str, Floats]:
            value = pd.DataFrame(value)
        if not isinstance(value, pd.Series | pd.DataFrame | pd.Index):
            return value
        if kind is Series:
            return self._intervals(name, value)
        if not isinstance(value, pd.Index) or isinstance(value, pd.DatetimeIndex):
            self._share_index(name, value if isinstance(value, pd.Index) else value.index)
        if kind == Mapping[str, Floats]:
            return _quantities(value)
        if kind == Mapping[str, ArrayLike]:
            return self._scans(value)
        return _array(name, value, whole=kind in (Times, Times | None))

    def _share_index(self, name: str, index: pd.Index) -> None:
        if self._index is None:
            self._index = index
        elif not index.equals(self._index):
            raise InputError(f"{name} has another index than the arguments before it: use reindex() first")

    def _interval(self, name: str, index: pd.DatetimeIndex, start: Times) -> int:
        interval = _step(name, index, start)
        if interval < self._shortest:
            raise InputError(
                f"{name}: this method needs means over {span_text(self._shortest)}, not {span_text(interval)}: "
                "use resample() first"
            )
        if self._longest and interval > self._longest:
            raise InputError(
                f"{name}: this method needs a value at least every {span_text(self._longest)}, "
                f"not every {span_text(interval)}"
            )
        return interval

    def _intervals(self, name: str, values: Any) -> Series:
        if not isinstance(values, pd.Series):
            raise InputError(f"{name} must be one column, not a {type(values).__name__}")
        start = _rising_times(name, values.index)
        interval = self._interval(name, values.index, start)
        means = Series(start, np.full(len(start), interval), _numbers(name, values))
        if self._index is None:
            self._index = values.index
        return means.where(~np.isnan(means.value))

    def _scans(self, scans: Any) -> dict[str, Floats]:
        """Read a frame like that of `Station.scans`, or one that has nothing but a column for each direction."""
        if isinstance(scans, pd.Series):
            raise InputError("scans are the rows of a DataFrame: pick a single one with iloc[[row]]")
        described = {}
        for column in scans.columns.intersection(["quantity", "azimuth_origin", "direction"]):
            if scans[column].nunique() > 1:
                raise InputError(f"the scans differ in {column}: pass each group of them on its own")
            if len(scans):
                described[column] = scans[column].iloc[0]
        if "azimuth_origin" in described:
            self._layout = scanner_layout(
                described["azimuth_origin"], described.get("direction", "clockwise")
            )
        readings = scans[_PATCHES] if set(_PATCHES) <= set(scans.columns) else scans
        return {described.get("quantity", "luminance"): _numbers("the scans", readings)}

    def labelled(self, result: Any, annotation: Any) -> Any:
        """Turn an array or a `Series` into a pandas Series, and columns or a list of records into a DataFrame.

        `annotation` is the result's own, which tells the columns of a list even if it is empty.
        """
        if isinstance(result, Series):
            return self._labelled_means(result)
        if isinstance(result, list):
            return self._labelled_records(result, get_args(annotation)[0])
        if isinstance(result, tuple):
            result = result._asdict()  # type: ignore[attr-defined]
        if isinstance(result, dict):
            frame = pd.DataFrame(result)
            return frame.set_axis(self._stamps(frame.pop("time")) if "time" in frame else self._index)
        if self._index is not None and np.shape(result) == self._index.shape:
            return pd.Series(result, self._index)
        return result

    def _stamps(self, time: Any) -> pd.DatetimeIndex:
        """Make an index with the zone and the resolution of the one that was given."""
        stamps = pd.DatetimeIndex(np.asarray(time, "datetime64[ms]"), tz="UTC", name="time")
        if not isinstance(self._index, pd.DatetimeIndex):
            return stamps
        return stamps.tz_convert(self._index.tz).as_unit(self._index.unit)

    def _labelled_means(self, means: Series) -> pd.Series:
        """Put verdicts back on the index that was given, with NA for its gaps. Means get their own index."""
        if means.value.dtype != bool:
            return pd.Series(means.value, self._stamps(means.time))
        verdicts = pd.Series(means.value, means.time, dtype="boolean")
        return verdicts.reindex(milliseconds(self._index)).set_axis(self._index)

    def _labelled_records(self, records: list[Any], kind: Any) -> pd.DataFrame:
        """Label records by their solar `day`, or else as so many for each row that was given."""
        fields = kind.__annotations__
        frame = pd.DataFrame(records, columns=list(fields))
        frame = frame.astype(
            {name: _COLUMN_TYPES[field] for name, field in fields.items() if field in _COLUMN_TYPES}
        )
        if "day" in frame:
            dates = np.array([civil_date(day, self._site) for day in frame.pop("day")], "datetime64[D]")
            return frame.set_axis(pd.DatetimeIndex(dates, name="date"))
        return frame.set_axis(self._index.repeat(len(frame) // max(len(self._index), 1)))


def _site(place: Any) -> Site:
    if isinstance(place, Site):
        return place
    if not hasattr(place, "altitude"):
        raise InputError(f"the site must be a Site or a pvlib Location, not a {type(place).__name__}")
    return Site(latitude=place.latitude, longitude=place.longitude, altitude=place.altitude)


def _length(name: str, value: Any) -> int:
    """Read a timedelta, or text such as ``10min``, as milliseconds."""
    try:
        return parse_duration(value) if isinstance(value, str) else pd.Timedelta(value) // _MILLISECOND
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None


def _numbers(name: str, values: Any) -> Floats:
    try:
        return values.astype("float64").to_numpy()
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold only numbers: {error}") from None


def _array(name: str, values: Any, *, whole: bool) -> np.ndarray:
    if values.ndim == 1 and values.dtype.kind == "M":
        return _rising_times(name, pd.DatetimeIndex(values)) if whole else milliseconds(values)
    return values.to_numpy(np.int64) if whole else _numbers(name, values)


def _quantities(frame: pd.DataFrame) -> dict[str, Floats]:
    known = (*BROADBAND, *ERYTHEMAL)
    found = {name: _numbers(name, frame[name]) for name in frame if name in known}
    if not found:
        raise InputError(f"no column has the name of a quantity: use {', '.join(known)}")
    return found


def _rising_times(name: str, index: Any) -> Times:
    """Convert an index of measurements to milliseconds, and refuse one whose meaning would be a guess."""
    if not isinstance(index, pd.DatetimeIndex):
        raise InputError(f"{name}: the index must be a DatetimeIndex with a time zone")
    if index.tz is None:
        raise InputError(f"{name}: the index has no time zone: give it one with tz_localize()")
    if index.hasnans:
        raise InputError(f"{name}: the index holds NaT: drop those rows")
    time = milliseconds(index)
    steps = np.diff(time)
    if (steps < 0).any():
        raise InputError(f"{name}: the index is not in order of time: use sort_index()")
    if (steps == 0).any():
        raise InputError(f"{name}: the index has {index[steps.argmin()]} twice: keep one row for each time")
    return time


def _step(name: str, index: pd.DatetimeIndex, time: Times) -> int:
    """Find the length of the intervals in milliseconds: the index's frequency, or else its commonest step."""
    if len(time) == 0:
        return MINUTE
    if isinstance(index.freq, pd.offsets.Tick):
        return pd.Timedelta(index.freq) // _MILLISECOND
    if len(time) == 1:
        raise InputError(f"{name}: one row does not tell how long its interval is: use asfreq() first")
    steps, counts = np.unique(np.diff(time), return_counts=True)
    commonest = int(steps[counts.argmax()])
    if (steps % commonest).any():
        raise InputError(
            f"{name}: most rows are {span_text(commonest)} apart, but not all are on that grid, so the "
            "length of their intervals is not known: use resample() or asfreq() first"
        )
    return commonest
