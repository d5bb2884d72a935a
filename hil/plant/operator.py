"""The emulated driver's request to engage, for a rig with `safety.engage = "manual"`."""

from hil.bridge.tick import Bridge


class EmulatedOperator:
    """Asks once, as soon as the bridge can engage. It does not ask again after an override."""

    def __init__(self, bridge: Bridge) -> None:
        self._bridge = bridge
        has_button = "engage_button" in bridge.bindings.inputs  # the driver presses that instead
        self._done = has_button or bridge.car.safety.engage != "manual"

    def act(self) -> None:
        """Call it after each tick of the bridge."""
        if not self._done and self._bridge.supervisor.obstacle is None:
            self._done = True
            self._bridge.engage()
