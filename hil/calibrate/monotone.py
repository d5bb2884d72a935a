"""The nearest values that rise strictly with the pedal, so that a map can be inverted."""

import numpy as np
from scipy.optimize import nnls

from hil.formats.lookup import Array

LEAST_SLOPE = 0.01  # m/s² over the pedal's whole travel


def nearest_rising(pedals: Array, values: Array) -> Array:
    """In the least-squares sense. `pedals` rise."""
    floor = LEAST_SLOPE * pedals + values.min() - 1.0
    rises = nnls(np.tri(len(values)), values - floor, maxiter=50 * len(values))[0]
    rising: Array = floor + np.cumsum(rises)
    return rising
