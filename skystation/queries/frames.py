"""A `SeriesTable` as pandas frames."""

from typing import Any

import numpy as np
import pandas as pd

from skystation.model import Site
from skystation.processing.sun_path import SunPath
from skystation.queries.periods import stamps
from skystation.queries.series import Block, SeriesTable
from skystation.queries.verdicts import value_columns


def block_frame(table: SeriesTable, block: Block, *, qc: bool, sun_at: Site | None) -> pd.DataFrame:
    """The values first, then the sun at a site if one is given, then each value's coverage and verdicts."""
    columns: dict[str, Any] = {name: values.value for name, values in block.columns.items()}
    if sun_at:
        sun = SunPath(block.time, block.length, sun_at, table.qc.sun)
        columns |= {"solar_zenith": sun.zenith, "solar_azimuth": sun.azimuth}
        columns["dni_extra"] = table.qc.solar_constant * sun.distance_factor
    for name, values in block.columns.items():
        if values.coverage is not None:
            columns[f"{name}_coverage"] = values.coverage
        if qc:
            verdicts = value_columns(values.tested, values.failed, values.warned, values.known)
            columns |= {f"{name}_{key}": words for key, words in verdicts.items()}
    return pd.DataFrame(columns, index=stamps(block.time, table.scope.zone))


def whole_frame(table: SeriesTable, *, qc: bool, sun_at: Site | None) -> pd.DataFrame:
    """All of the table's blocks in one frame, with the columns of `block_frame`."""
    blocks = [block for block in table.blocks() if len(block.time)] or [table.no_rows()]
    frame = pd.concat([block_frame(table, block, qc=qc, sun_at=sun_at) for block in blocks])
    steps = table.steps
    if steps and not steps.unit and all(np.all(block.length == steps.length) for block in blocks):
        # pvanalytics reads the step from the index.
        frame.index.freq = pd.Timedelta(milliseconds=steps.length)
    frame.attrs["columns"] = {column.name: column.describe() for column in table.columns}
    return frame
