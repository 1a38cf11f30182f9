"""Names for the kinds of array that pass between the layers."""

import numpy as np
from numpy.typing import NDArray

#: Measurements and results, with NaN where there is none.
Floats = NDArray[np.floating]
#: Milliseconds since 1970-01-01 UTC.
Times = NDArray[np.int64]
#: Numbers of things, such as skies of each type.
Counts = NDArray[np.int64]
