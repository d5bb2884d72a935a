"""A law's transfer functions, found by nudging its own `step` about steady cruising."""

import dataclasses
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hil_controllers import Law, Signals
from hil_controllers.steady import as_accel, cruising

Array: TypeAlias = NDArray[Any]
# A field of Signals, or of a Peer with its place in `peers`, or one of a pair of shared states.
Input: TypeAlias = tuple[str, int | None]

_NUDGE = 1e-4
_DT = 1e-3
_NEGLIGIBLE = 1e-7
_MOST_STATES = 24  # beyond this, polynomial coefficients lose the poles


class NoLinearModel(Exception):
    """Errors do not pass from car to car through fixed transfer functions. The text says why."""


@dataclass(frozen=True)
class LinearLaw:
    """u = Σ numerators[input](s)·input / denominator(s), with the highest power of s first."""

    numerators: dict[Input, Array]
    denominator: Array


def linearize(law: Law, index: int, speed: float, mass: float) -> LinearLaw:
    """The law of car `index`, as an acceleration. Inputs that have no effect are left out."""
    s = cruising(law, index, speed, mass)
    inputs: list[Input] = [("speed", None)]
    for name in law.needs(index):
        inputs += [(name, 0), (name, 1)] if name.endswith("_shared") else [(name, None)]
    inputs += [(name, n) for n in range(len(s.peers)) for name in ("speed", "accel", "error")]

    steps = (_NUDGE, _DT / 2), (_NUDGE, _DT), (2 * _NUDGE, _DT)
    try:
        if len(law.start(s)) > _MOST_STATES:
            raise NoLinearModel(f"it has more than {_MOST_STATES} states")
        fine, coarse, wider = (_jacobian(law, s, inputs, *step) for step in steps)
    except NoLinearModel:
        raise
    except Exception as error:  # a user's law: the run that follows will name the line
        raise NoLinearModel(f"it raises {error!r} in steady cruising") from error
    if not np.isfinite(coarse).all():
        raise NoLinearModel("its request is not finite in steady cruising")
    if abs(coarse[-1]).max() < _NEGLIGIBLE:
        raise NoLinearModel("it does not react to small errors")
    keep = _live_states(coarse, len(coarse) - 1)
    n = len(keep)
    part = np.ix_([*keep, -1], [*keep, *range(-len(inputs), 0)])
    if not np.allclose(wider[part], coarse[part], rtol=1e-2, atol=1e-3):
        raise NoLinearModel("it switches at zero error, so it has no slope there")
    if not np.allclose(fine[part], coarse[part], rtol=0.1, atol=0.05):
        raise NoLinearModel("it counts ticks, so it has no model in continuous time")
    system = (2 * fine - coarse)[part]  # extrapolated to dt = 0
    a, b, c, d = system[:n, :n], system[:n, n:], system[n:, :n], system[n, n:]

    # Two integrators of one error, as in the adaptive laws, would look like a pole at 0.
    basis = _span(a.T, c.T)
    a, b, c = basis.T @ a @ basis, basis.T @ b, c @ basis
    basis = _span(a, b)
    a, b, c = basis.T @ a @ basis, basis.T @ b, c @ basis

    denominator = _characteristic(a)
    numerators = {
        name: _characteristic(a - b[:, [j]] @ c) + (d[j] - 1) * denominator
        for j, name in enumerate(inputs)
    }
    return LinearLaw(
        {name: top for name, top in numerators.items() if abs(top).max() > _NEGLIGIBLE}, denominator
    )


def _jacobian(law: Law, s: Signals, inputs: list[Input], nudge: float, dt: float) -> Array:
    """[[A, B], [C, D]]: how the states' rates and the request vary with states and inputs."""
    s = dataclasses.replace(s, dt=dt)
    rest = law.start(s)

    def respond(which: str | Input, by: float) -> Array:
        state = dict(rest)
        if isinstance(which, str):
            state[which] += by
        seen = s if isinstance(which, str) else _nudged(s, which, by)
        before = dict(state)
        request = as_accel(law, seen, law.step(seen, state))
        return np.array([*((state[key] - before[key]) / dt for key in rest), request], float)

    columns: list[str | Input] = [*rest, *inputs]
    return np.array([(respond(x, nudge) - respond(x, -nudge)) / (2 * nudge) for x in columns]).T


def _nudged(s: Signals, which: Input, by: float) -> Signals:
    name, n = which
    change: dict[str, Any]
    if n is None:
        change = {name: getattr(s, name) + by}
    elif name.endswith("_shared"):
        change = {name: (0.0, by) if n else (by, 0.0)}
    else:
        peers = list(s.peers)
        peers[n] = dataclasses.replace(peers[n], **{name: getattr(peers[n], name) + by})
        change = {"peers": peers}
    return dataclasses.replace(s, **change)


def _live_states(system: Array, n: int) -> list[int]:
    """The states that some input moves and that move the request."""
    linked: Array = abs(system) > _NEGLIGIBLE
    driven, seen = np.asarray(linked[:n, n:].any(axis=1)), linked[n, :n]
    for _ in range(n):
        driven = driven | linked[:n, :n][:, driven].any(axis=1)
        seen = seen | linked[:n, :n][seen].any(axis=0)
    return [k for k in range(n) if driven[k] and seen[k]]


def _span(a: Array, b: Array) -> Array:
    """An orthonormal basis of the space that b, a·b, a²·b … span."""
    basis = np.zeros((len(a), 0))
    while b.size and basis.shape[1] < len(a):
        scale = max(abs(b).max(), 1.0)
        u, sizes, _ = np.linalg.svd(b - basis @ (basis.T @ b), full_matrices=False)
        new = u[:, sizes > 1e-6 * scale]
        basis, b = np.hstack([basis, new]), a @ new
    return basis


def _characteristic(a: Array) -> Array:
    return np.real(np.poly(a)) if a.size else np.ones(1)
