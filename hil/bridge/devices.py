"""Runs the rig's device classes inside the tick."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from hil.core.codes import Cause, FaultCode
from hil.core.modes import DRIVING_MODES, Mode
from hil.core.stages import Applied, Health
from hil.devices import DeviceView, Messages
from hil.devices.registry import make_device
from hil.estimation.state import VehicleState
from hil.signals.decode import Readings
from hil.signals.encode import raw_values
from hil.signals.extras import BoundDevice
from hil.signals.message_spec import MessageSpec

RawMessages = Sequence[tuple[MessageSpec, dict[str, float]]]


class DeviceResult(NamedTuple):
    ready: bool = True  # false: the command must stay inactive
    messages: RawMessages = ()
    fault: Cause | None = None


class _HostedDevice:
    def __init__(self, bound: BoundDevice) -> None:
        self._bound = bound
        self._device = make_device(bound.name, bound.entry)
        self._started = self._stopped = False
        self._ready_at = 0.0

    def step(self, view: DeviceView, readings: Readings, stop: bool) -> DeviceResult:
        if self._stopped:
            return DeviceResult()
        device, now = self._device, view.time
        fresh = ((name, readings[bound.name]) for name, bound in self._bound.reads.items())
        view = view._replace(signals={n: r.value if r.fresh(now) else None for n, r in fresh})
        calls: list[Callable[[], Messages | None]] = [] if self._started else [device.start]
        calls.append(device.stop if stop else lambda: device.step(view))
        self._started, self._stopped = True, stop
        try:
            messages = [self._raw(*one) for call in calls for one in (call() or {}).items()]
            ready = bool(device.ready)
        except Exception as error:
            return self._failed(f"{type(error).__name__}: {error}")
        if ready or not view.driving:
            self._ready_at = now
        if now - self._ready_at > device.longest_handshake:
            return self._failed(f"it is not ready after {device.longest_handshake:g} s")
        return DeviceResult(ready or not view.driving, messages)

    def _raw(self, name: str, values: object) -> tuple[MessageSpec, dict[str, float]]:
        if name not in self._bound.sends:
            raise ValueError(f"it sends {name}, which is not in its `sends`")
        spec = self._bound.sends[name]
        return spec, raw_values(spec, dict(values), name)  # type: ignore[call-overload]

    def _failed(self, why: str) -> DeviceResult:
        return DeviceResult(fault=Cause(FaultCode.DEVICE_FAILED, f"{self._bound.name}: {why}"))


class DeviceHost:
    """No device can delay a stop: `ready` counts only while the bridge follows or cruises."""

    def __init__(self, devices: Sequence[BoundDevice]) -> None:
        self._devices = [_HostedDevice(bound) for bound in devices if bound.entry.handler]
        self._stopping = False

    def stop(self) -> None:
        """The next step calls each device's `stop`, and later ones call nothing."""
        self._stopping = True

    def step(
        self, mode: Mode, readings: Readings, state: VehicleState, health: Health, last: Applied
    ) -> DeviceResult:
        driving, commanded = mode in DRIVING_MODES, last.driving or last.stopping
        view = DeviceView(
            state.time, mode.value, driving, commanded, health.kit_enabled, state.ego.speed, {}
        )
        results = [device.step(view, readings, self._stopping) for device in self._devices]
        return DeviceResult(
            all(result.ready for result in results),
            [message for result in results for message in result.messages],
            next((result.fault for result in results if result.fault), None),
        )
