"""The 15 standard skies as each method expects a scanner to see them, for many suns at once.

Every method's value for a patch is a weighted sum of the indicatrix at a few nodes. The gradation does
not depend on the sun, so it is folded into the weights once for each layout.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skystation.processing.sky import cie, patches
from skystation.processing.sky.geometry import angle, equisolid_grid, unit_vectors
from skystation.processing.sky.layout import Layout


class Sampling(NamedTuple):
    #: Unit vectors: (directions, 3, nodes).
    nodes: NDArray[np.float32]
    #: (directions, nodes, gradation groups).
    weights: NDArray[np.float32]

    def skies(self, suns: NDArray[np.float64]) -> NDArray[np.float32]:
        """Each type, to an arbitrary scale, under suns given as unit vectors: (suns, 15, directions)."""
        cosine = np.clip(suns.astype(np.float32) @ self.nodes, -1, 1)
        distance, squared = np.arccos(cosine), cosine * cosine
        skies = np.empty((len(suns), len(cie.TYPES), len(self.nodes)), dtype=np.float32)
        for group, (c, d, e) in enumerate(cie.INDICATRIX.tolist(), start=1):
            indicatrix = c * np.exp(d * distance) + e * squared + (1 - c * float(np.exp(d * np.pi / 2)))
            types = group == cie.INDICATRIX_GROUP
            weights = self.weights[:, :, cie.GRADATION_GROUP[types] - 1]
            skies[:, types] = (indicatrix @ weights).transpose(1, 2, 0)
        return skies


def _sampling(nodes: NDArray[np.float64], weights: NDArray[np.floating]) -> Sampling:
    return Sampling(np.ascontiguousarray(nodes.transpose(0, 2, 1), np.float32), weights.astype(np.float32))


def _gradations(vectors: NDArray[np.float64]) -> NDArray[np.floating]:
    return np.moveaxis(cie.gradations(angle(vectors[..., 2])), 0, -1)


@lru_cache(maxsize=8)
def centres(layout: Layout) -> Sampling:
    """The value in each direction itself."""
    nodes = layout.vectors[:, None]
    return _sampling(nodes, _gradations(nodes))


@lru_cache(maxsize=8)
def corners(layout: Layout) -> Sampling:
    """Tregenza's mean of a patch's four corners, and of six triangles' corners for the zenith patch."""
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


def _monomials(points: NDArray[np.float64]) -> NDArray[np.float64]:
    x, y = (np.vander(coordinate, 5, increasing=True).T for coordinate in points.T)
    return np.concatenate([x[power] * y[: 5 - power] for power in range(5)])


@lru_cache(maxsize=8)
def field_of_view(layout: Layout) -> Sampling:
    """The mean over the cells of the equisolid grid that lie in each patch's 11° cone.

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
