"""Linear coordinates in which a density has about unit curvature.

The lags of series in levels are nearly collinear. NUTS with a diagonal mass matrix then needs
thousands of gradients for each draw, and estimating a dense one from draws takes as long.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pymc_svar._jit import Floats

Density = Callable[[Floats], tuple[float, Floats]]
_LARGEST_DENSE = 1500
_DIFFERENCE = 1e-5
# Where curvature vanishes, as at an inflection, a scale may grow only so fast.
_LEAST_CURVATURE = 0.1


@dataclass(frozen=True)
class Whitening:
    """The map ``center + root @ position``; a `root` of shape (size,) is a diagonal matrix."""

    center: Floats
    root: Floats

    @classmethod
    def plain(cls, center: Floats) -> "Whitening":
        """Return unit scales around `center`."""
        ones = np.ones(len(center))
        return cls(center, np.diag(ones) if len(center) <= _LARGEST_DENSE else ones)

    def parameters(self, position: Floats) -> Floats:
        """Map from these coordinates."""
        return self.center + (self.root @ position if self.root.ndim == 2 else self.root * position)

    def position(self, parameters: Floats) -> Floats:
        """Map to these coordinates."""
        gap = parameters - self.center
        return self._inverse @ gap if self.root.ndim == 2 else gap / self.root

    def pull(self, gradient: Floats) -> Floats:
        """Turn a gradient by the parameters into one by these coordinates."""
        return gradient @ self.root if self.root.ndim == 2 else gradient * self.root

    def refined(self, density: Density, points: Sequence[Floats]) -> "Whitening":
        """Whiten by the mean curvature at `points`, around the last of them."""
        curvature = np.mean([self._curvature(density, point) for point in points], axis=0)
        if not np.isfinite(curvature).all():
            return Whitening(points[-1], self.root)
        if self.root.ndim == 1:
            return Whitening(points[-1], self.root / _spread(curvature))
        values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
        root = self.root @ vectors / _spread(values)
        # The symmetric root keeps each coordinate near one parameter, which suits NUTS's own
        # diagonal adaptation.
        scales = np.linalg.norm(root, axis=1)[:, None]
        left, singular, _ = np.linalg.svd(root / scales)
        return Whitening(points[-1], scales * (left * singular) @ left.T)

    @cached_property
    def _inverse(self) -> Floats:
        return np.asarray(np.linalg.inv(self.root), dtype=np.float64)

    def _curvature(self, density: Density, point: Floats) -> Floats:
        here, out = density(point)[1], np.empty(self.root.shape)
        for i in range(len(point)):
            step = np.zeros(len(point))
            step[i] = _DIFFERENCE
            there = point + (self.root @ step if self.root.ndim == 2 else self.root * step)
            change = self.pull(here - density(there)[1]) / _DIFFERENCE
            out[i] = change if self.root.ndim == 2 else change[i]
        return out


def _spread(curvatures: Floats) -> Floats:
    return np.sqrt(np.maximum(np.abs(curvatures), _LEAST_CURVATURE))
