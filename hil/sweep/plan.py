"""From a rig's `[sweep]` table to its cases, the same ones on every machine."""

import math
import random
import tomllib
from dataclasses import dataclass
from itertools import permutations, product
from typing import Any

from hil.core.errors import HilError
from hil.rig.platoon import places
from hil.rig.schema import Campaign, Rig
from hil.rig.tables import bare_value, flatten
from hil.sweep.store import Axis

MAX_CASES = 1_000_000
Case = tuple[Any, ...]  # a value for each axis


@dataclass(frozen=True)
class Plan:
    kind: str
    axes: tuple[Axis, ...]
    cases: list[Case]


def make_plan(rig: Rig, sweep: Campaign) -> Plan:
    given = flatten(sweep.axes)  # TOML nests a dotted key that is not in quotes
    draw = random.Random(sweep.seed)
    _check_count(sweep.draws or 0)
    if sweep.orders:
        if given:
            raise HilError("sweep.orders: cannot be crossed with axes; keep one or the other")
        if not rig.cars:
            raise HilError("sweep.orders: all the cars are alike; tell them apart in [[cars]]")
        cars = tuple(places(rig))
        if sweep.draws:
            orders = [sorted(cars, key=lambda _: draw.random()) for _ in range(sweep.draws)]
        else:
            _check_count(math.factorial(min(len(cars), 20)))
            orders = [list(order) for order in permutations(cars)]
        return Plan("orders", (Axis("order", cars),), [(order,) for order in orders])
    if not given:
        raise HilError(
            "sweep: nothing to vary; give --axis KEY=VALUES or --orders, or add a [sweep] table"
        )
    read = {key: _values(key, spec, bool(sweep.draws)) for key, spec in given.items()}
    axes = tuple(Axis(key, tuple(values)) for key, (values, _) in read.items())
    if not sweep.draws:
        _check_count(math.prod(len(axis.values) for axis in axes))
        return Plan("grid", axes, list(product(*(axis.values for axis in axes))))

    def one(values: list[Any], is_range: bool) -> Any:
        share = draw.random()  # the only method whose sequence Python promises to keep
        if is_range:
            return float(f"{values[0] + share * (values[1] - values[0]):.6g}")
        return values[int(share * len(values))]

    cases = [tuple(one(*axis) for axis in read.values()) for _ in range(sweep.draws)]
    return Plan("random", axes, cases)


def parse_axes(texts: list[str]) -> dict[str, Any]:
    """`--axis` options, as `[sweep.axes]` would give them."""
    axes: dict[str, Any] = {}
    for text in texts:
        key, equals, values = (part.strip() for part in text.partition("="))
        if not (key and equals and values) or key in axes:
            raise HilError(f"--axis {text}: give each key once, as KEY=A,B,C or KEY=LOW:HIGH:COUNT")
        if _numbers(values):
            axes[key] = values
            continue
        whole = _value_of(f"[{values}]")
        axes[key] = whole if isinstance(whole, list) else list(map(_value_of, values.split(",")))
    return axes


def _value_of(text: str) -> Any:
    """A TOML value, or else a bare string."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return bare_value(text)


def _numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(":")] if ":" in text else []
    except ValueError:
        return []


def _values(key: str, spec: Any, drawn: bool) -> tuple[list[Any], bool]:
    """The values, and whether they are the ends of a range."""
    if isinstance(spec, list) and spec:
        return spec, False
    numbers = _numbers(spec) if isinstance(spec, str) else []
    if all(map(math.isfinite, numbers)):
        if len(numbers) == 2 and drawn:
            return numbers, True
        if len(numbers) == 3 and numbers[2] >= 2 and numbers[2].is_integer():
            low, high, count = numbers
            _check_count(int(count))
            steps = (low + (high - low) * n / (count - 1) for n in range(int(count)))
            values = [round(value, 12) + 0.0 for value in steps]
            # Whole numbers suit every numeric key, counts and seeds included.
            whole = all(value.is_integer() for value in values)
            return list(map(int, values)) if whole else values, False
    raise HilError(
        f"sweep.axes.{key}: {spec!r} gives no values; write a list, or LOW:HIGH:COUNT with a "
        "count of 2 or more, or LOW:HIGH together with --draws N"
    )


def _check_count(count: int) -> None:
    if count > MAX_CASES:
        raise HilError(
            f"sweep: more than {MAX_CASES:,} cases; take fewer values, or a sample with --draws N"
        )
