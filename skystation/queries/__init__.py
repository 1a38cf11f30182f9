"""Reads a station's record, and never writes to it. `skystation.open` is the way in.

`Station` gives pandas frames. The page and the report use `core` and `results`, which give typed arrays.
"""

from typing import TYPE_CHECKING

from skystation._exports import lazy_exports

if TYPE_CHECKING:
    from skystation.queries.station import Station
else:
    __getattr__, __dir__ = lazy_exports(__name__)

__all__ = ["Station"]
