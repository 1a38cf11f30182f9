"""From a gradation group and an indicatrix group, 36 pairs, to the 15 standard types.

A table is indexed ``[gradation - 1, indicatrix - 1]``.
"""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from skystation.arrays import Floats
from skystation.processing.sky import cie
from skystation.processing.sky.geometry import angle, equisolid_grid, unit_vectors
from skystation.processing.sky.parameters import Reduction
from skystation.processing.sky.result import SkyType, nearest_type

#: The one table for every sun from Kobav et al. (2013), as given by García et al. (2020), Table IV.
KOBAV = np.array(
    [
        [1, 2, 2, 8, 8, 8],
        [3, 4, 7, 8, 8, 8],
        [5, 6, 7, 8, 8, 8],
        [9, 9, 10, 11, 11, 13],
        [9, 9, 10, 12, 13, 13],
        [9, 9, 12, 14, 14, 15],
    ]
)


@cache
def computed_table(sun_elevation: int) -> NDArray[np.int64]:
    """Find each pair's type by the least RMSD in luminance relative to the zenith, as García et al. (2020) do."""
    cells = equisolid_grid()
    gradation = cie.relative_gradations(angle(cells[:, 2]))
    indicatrix = cie.indicatrices(angle(cells @ unit_vectors(180.0, sun_elevation)))
    indicatrix /= cie.indicatrices([90.0 - sun_elevation])
    skies = (gradation[:, None] * indicatrix).reshape(36, -1)
    standard = skies[(cie.GRADATION_GROUP - 1) * 6 + cie.INDICATRIX_GROUP - 1]
    # The squared distance, less the term that is the same for all 15 types.
    distance = (standard**2).sum(axis=1) - 2 * skies @ standard.T
    return distance.argmin(axis=1).reshape(6, 6) + 1


def type_residuals(gradation: Floats, indicatrix: Floats, sun_elevation: ArrayLike, by: Reduction) -> Floats:
    """Compute the residuals of the types (scans, 15) from those of the two kinds of group (scans, 6).

    A pair's residual is the root of the sum of its two squares, and a type takes that of its best pair.
    """
    if by == "kobav":
        tables = KOBAV[None]
    else:
        degrees = np.clip(np.rint(np.nan_to_num(sun_elevation)), 1, 90).astype(int)
        tables = np.array([computed_table(degree) for degree in degrees.tolist()])
    pairs = np.hypot(gradation[:, :, None], indicatrix[:, None, :]).reshape(-1, 1, 36)
    return np.where(tables.reshape(-1, 1, 36) == np.array(cie.TYPES)[:, None], pairs, np.inf).min(axis=-1)


def rgi_answer(
    quantity: str,
    region: str,
    gradation: ArrayLike,
    indicatrix: ArrayLike,
    sun_elevation: float,
    by: Reduction = "kobav",
) -> SkyType:
    """Give one sky's ``rgi`` answer from the residuals of the six gradation and the six indicatrix groups."""
    first = np.asarray(gradation, dtype=float)
    second = np.asarray(indicatrix, dtype=float)
    answer = nearest_type(
        quantity, "rgi", region, type_residuals(first[None], second[None], [sun_elevation], by)[0]
    )
    return answer._replace(gradation=int(first.argmin()) + 1, indicatrix=int(second.argmin()) + 1)
