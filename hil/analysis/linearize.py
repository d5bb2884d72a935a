"""A law's transfer functions, found by nudging its own `step` about its equilibrium."""

import dataclasses
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hil.analysis.equilibrium import AT_REST, further_back, steady_offset
from hil.rig.laws import shared_state_problem
from hil_controllers import Law, Signals, State
from hil_controllers.steady import OPTIONAL, as_accel, as_float, changed, is_number

Array: TypeAlias = NDArray[Any]
# A field of Signals, or of a Peer with its place in `peers`, or one of a pair of shared states.
LawInput: TypeAlias = tuple[str, int | None]

_NUDGE = 1e-4
_DT = 1e-3
_NEGLIGIBLE = 1e-7
_NEWTON_STEPS = 30
_MOST_STATES = 24  # beyond this, polynomial coefficients lose the poles


class NoLinearModel(Exception):
    """No fixed transfer function passes errors from car to car. The message says why."""


@dataclass(frozen=True)
class LinearLaw:
    """u = Σ numerators[input](s)·input / denominator(s), with the highest power of s first."""

    numerators: dict[LawInput, Array]
    denominator: Array
    range: float  # m, at which the law is in equilibrium


def linearize(law: Law, s: Signals, without: Collection[str] = ()) -> LinearLaw:
    """The law as an acceleration, about its own equilibrium near the steady signals `s`.

    Inputs that have no effect are left out, and so are those named in `without`.
    """
    inputs: list[LawInput] = [("speed", None)]
    for name in law.needs(s.index):
        if name in OPTIONAL and name not in without:
            inputs += [(name, 0), (name, 1)] if name.endswith("_shared") else [(name, None)]
    inputs += [(name, n) for n in range(len(s.peers)) for name in ("speed", "accel", "error")]

    if shared_state_problem(law):
        raise NoLinearModel("it keeps state outside `state`")
    steps = (_NUDGE, _DT / 2), (_NUDGE, _DT), (2 * _NUDGE, _DT)
    try:
        point = _settled(law, changed(s, dt=_DT))
        fine, coarse, wider = (point.jacobian(inputs, *step) for step in steps)
    except NoLinearModel:
        raise
    except (Exception, SystemExit) as error:  # a user's law: a run will name the line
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
    acting = {name: top for name, top in numerators.items() if abs(top).max() > _NEGLIGIBLE}
    return LinearLaw(acting, denominator, float(point.s.range))


@dataclass(frozen=True)
class _Point:
    """Signals, and the law's state as one vector."""

    law: Law
    s: Signals
    layout: State  # a state as `start` gives it, for its names and shapes
    x: Array

    def respond(self, s: Signals, x: Array) -> Array:
        """The states' rates, and then the request."""
        state = _unpack(self.layout, x)
        request = as_accel(self.law, s, as_float(self.law.step(s, state)))
        after = _pack({name: state[name] for name in self.layout})
        return np.append((after - x) / s.dt, request)

    def jacobian(self, inputs: list[LawInput], nudge: float, dt: float) -> Array:
        """[[A, B], [C, D]]: how the states' rates and the request vary with states and inputs."""
        s, x, respond = changed(self.s, dt=dt), self.x, self.respond
        columns = [respond(s, x + by) - respond(s, x - by) for by in nudge * np.eye(len(x))]
        for which in inputs:
            more, less = _nudged(s, which, nudge), _nudged(s, which, -nudge)
            columns.append(respond(more, x) - respond(less, x))
        return np.array([column / (2 * nudge) for column in columns]).T


def _settled(law: Law, s: Signals) -> _Point:
    """The range and the state at which the request is zero and no state that matters moves."""
    _pack(law.start(s))  # refuses a state that cannot be analysed
    offset = steady_offset(law, s)
    s = further_back(s, offset or 0.0)
    layout = law.start(s)
    point = _Point(law, s, layout, _pack(layout))
    for _ in range(_NEWTON_STEPS):
        residual = point.respond(point.s, point.x)
        if not (abs(residual) > AT_REST).any():
            return point
        slopes = point.jacobian([("offset", None)], _NUDGE, _DT)
        # A clock or an odometer never rests, and does no harm unless the request depends on it.
        rows = np.append(_seen_states(slopes, len(point.x)), True)
        if not (abs(residual[rows]) > AT_REST).any():
            return point
        move = np.linalg.lstsq(slopes[rows], -residual[rows], rcond=1e-9)[0]
        if abs(move).max() < AT_REST**2:
            break
        point = _Point(law, further_back(point.s, move[-1]), layout, point.x + move[:-1])
    raise NoLinearModel(f"no gap was found at which it cruises steadily at {s.speed:g} m/s")


def _pack(state: State) -> Array:
    for name, value in state.items():
        if not (is_number(value) or (type(value) is np.ndarray and value.dtype.kind == "f")):
            raise NoLinearModel(f"its state {name!r} is neither a number nor an array of floats")
    x = np.concatenate([np.zeros(0), *map(np.ravel, state.values())])
    if len(x) > _MOST_STATES:
        raise NoLinearModel(f"it has more than {_MOST_STATES} states")
    return x


def _unpack(layout: State, x: Array) -> State:
    state, at = {}, 0
    for name, like in layout.items():
        part = x[at : (at := at + np.size(like))]
        state[name] = part.reshape(like.shape).copy() if np.ndim(like) else float(part[0])
    return state


def _nudged(s: Signals, which: LawInput, by: float) -> Signals:
    name, n = which
    change: dict[str, Any]
    if name == "offset":
        return further_back(s, by)
    if n is None:
        change = {name: getattr(s, name) + by}
    elif name.endswith("_shared"):
        change = {name: (0.0, by) if n else (by, 0.0)}
    else:
        peers = list(s.peers)
        peers[n] = dataclasses.replace(peers[n], **{name: getattr(peers[n], name) + by})
        change = {"peers": peers}
    return changed(s, **change)


def _live_states(system: Array, n: int) -> list[int]:
    """The states that some input moves and that move the request."""
    linked: Array = abs(system) > _NEGLIGIBLE
    driven, seen = np.asarray(linked[:n, n:].any(axis=1)), _seen_states(system, n)
    for _ in range(n):
        driven = driven | linked[:n, :n][:, driven].any(axis=1)
    return [k for k in range(n) if driven[k] and seen[k]]


def _seen_states(system: Array, n: int) -> Array:
    """For each state, whether it moves the request, by itself or through other states."""
    linked: Array = abs(system) > _NEGLIGIBLE
    seen: Array = linked[n, :n]
    for _ in range(n):
        seen = seen | linked[:n, :n][seen].any(axis=0)
    return seen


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
