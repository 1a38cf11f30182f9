"""The 15 standard skies as each method expects a scanner to see them, for many suns at once.

Every method's value for a patch is a weighted sum of the indicatrix at a few nodes. The gradation does
not depend on the sun, so it is folded into the weights once for each layout.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skystation.arrays import Floats
from skystation.processing.sky import cie, patches
from skystation.processing.sky.geometry import angle, equisolid_grid, unit_vectors
from skystation.processing.sky.layout import Layout

#: Directions times suns in one step, which keeps its arrays in the processor's cache.
_AT_ONCE = 2000
#: Every indicatrix is a constant plus multiples of cos²χ and of exp(dχ) for these d.
_DECAYS = sorted({d for c, d, _ in cie.INDICATRIX.tolist() if c})


class Sampling(NamedTuple):
    #: Unit vectors: (directions, nodes, 3).
    nodes: NDArray[np.float32]
    #: (directions, 15, terms × nodes): what each type takes of each term at each node.
    weights: NDArray[np.float32]
    #: (directions, 15, 1): the part that does not depend on the sun.
    constant: NDArray[np.float32]

    def skies(self, suns: Floats) -> NDArray[np.float32]:
        """Compute each type to an arbitrary scale, as (suns, 15, directions), under suns given as unit vectors."""
        skies = np.empty((len(suns), len(cie.TYPES), len(self.nodes)), dtype=np.float32)
        towards = np.ascontiguousarray(suns.T, np.float32)
        step = max(1, _AT_ONCE // max(1, len(suns)))
        for first in range(0, len(self.nodes), step):
            part = slice(first, first + step)
            cosine = np.clip(self.nodes[part] @ towards, -1, 1)
            distance = np.arccos(cosine)
            terms = np.concatenate([cosine * cosine, *(np.exp(d * distance) for d in _DECAYS)], axis=1)
            skies[..., part] = (self.weights[part] @ terms + self.constant[part]).T
        return skies


def _sampling(nodes: Floats, weights: Floats) -> Sampling:
    """Fold the types' coefficients into weights of shape (directions, nodes, gradation groups)."""
    c, d, e = cie.INDICATRIX[cie.INDICATRIX_GROUP - 1].T[..., None]
    by_type = weights[..., cie.GRADATION_GROUP - 1].transpose(0, 2, 1)
    factors = (e, *(np.where(d == decay, c, 0.0) for decay in _DECAYS))
    return Sampling(
        nodes.astype(np.float32),
        np.concatenate([(by_type * factor).astype(np.float32) for factor in factors], axis=2),
        ((1 - c * np.exp(d * np.pi / 2)) * by_type.sum(axis=2, keepdims=True)).astype(np.float32),
    )


def _gradations(vectors: Floats) -> Floats:
    return np.moveaxis(cie.gradations(angle(vectors[..., 2])), 0, -1)


@lru_cache(maxsize=8)
def centres(layout: Layout) -> Sampling:
    """Sample the sky in each direction itself."""
    nodes = layout.vectors[:, None]
    return _sampling(nodes, _gradations(nodes))


@lru_cache(maxsize=8)
def corners(layout: Layout) -> Sampling:
    """Sample each patch's four corners, and six triangles' for the zenith patch, as Tregenza (2004) does."""
    if not layout.is_scanner:
        return centres(layout)
    half_width = 180 / np.array(patches.RING_SIZES)[patches.RING]
    azimuth = layout.azimuth[:, None] + half_width[:, None] * np.array([-1, 1, -1, 1, 0, 0, 0])
    elevation = layout.elevation[:, None] + np.array([-6, -6, 6, 6, 0, 0, 0])
    share = np.tile([0.25] * 4 + [0.0] * 3, (patches.COUNT, 1))
    azimuth[-1] = layout.azimuth[0] + 30 + 60 * np.arange(7)
    elevation[-1] = [84] * 6 + [90]
    share[-1] = [1 / 9] * 6 + [1 / 3]
    nodes = unit_vectors(azimuth, elevation)
    return _sampling(nodes, share[..., None] * _gradations(nodes))


def _monomials(points: Floats) -> Floats:
    x, y = (np.vander(coordinate, 5, increasing=True).T for coordinate in points.T)
    return np.concatenate([x[power] * y[: 5 - power] for power in range(5)])


@lru_cache(maxsize=8)
def field_of_view(layout: Layout) -> Sampling:
    """Average over the cells of the equisolid grid that lie in each patch's 11° cone.

    A cone holds some 330 cells. Nineteen nodes stand in for them, weighted to give the same sum as those
    very cells for every polynomial up to the fourth degree.
    """
    if not layout.is_scanner:
        return centres(layout)
    radius = np.radians(patches.FIELD_OF_VIEW / 2)
    turn = np.radians(np.concatenate([[0], np.arange(6) * 60 + 15, np.arange(12) * 30]))
    pattern = np.repeat([0, 0.596, 0.919], [1, 6, 12])[:, None] * np.stack([np.cos(turn), np.sin(turn)], 1)
    solver = np.linalg.pinv(_monomials(pattern))
    offset = pattern * np.sin(radius)
    depth = np.sqrt(1 - (offset**2).sum(axis=1, keepdims=True))

    sideways = unit_vectors(layout.azimuth + 90, 0.0)
    axes = np.stack([sideways, np.cross(sideways, layout.vectors)], axis=1)
    grid = equisolid_grid()
    weights = np.empty((patches.COUNT, len(pattern), len(cie.GRADATION)))
    for elevation in patches.RING_ELEVATIONS:
        lowest, highest = np.sin(np.radians([elevation - 6, min(elevation + 6, 90)]))
        band = grid[(grid[:, 2] >= lowest) & (grid[:, 2] <= highest)]
        gradations = _gradations(band)
        for patch in np.flatnonzero(layout.elevation == elevation):
            seen = np.flatnonzero(band @ layout.vectors[patch] >= np.cos(radius))
            moments = _monomials(band[seen] @ axes[patch].T / np.sin(radius)) @ gradations[seen]
            weights[patch] = solver @ moments / len(seen)
    return _sampling(offset @ axes + depth * layout.vectors[:, None], weights)
