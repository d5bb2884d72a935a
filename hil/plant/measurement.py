"""What a sensor does to a true value, for floats or arrays."""

from hil_controllers.ops import Number


def quantize(value: Number, step: float) -> Number:
    """To the nearest multiple of `step`. A step of 0 leaves the value as it is."""
    return (value / step + 0.5) // 1 * step if step else value
