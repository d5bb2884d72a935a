"""The emulated devices by name. A new one needs one entry in `EMULATORS`."""

from typing import TYPE_CHECKING

from hil.core.errors import HilError, suggest, warn
from hil.plant.devices.ars408 import Ars408
from hil.plant.devices.base import EmulatedActuators, EmulatedDevice, Mounting
from hil.plant.devices.benewake import Benewake
from hil.plant.devices.delphi_esr import DelphiEsr
from hil.plant.devices.pacmod import Pacmod
from hil.plant.devices.raptor import Raptor
from hil.plant.devices.toyota_radar import ToyotaRadar
from hil.plant.devices.vesc import Vesc
from hil.signals.bindings import Bindings
from hil.vehicle.settings import Vehicle

if TYPE_CHECKING:
    from hil.plant.faults import Faults

EMULATORS: dict[str, type[EmulatedDevice]] = {
    "pacmod": Pacmod,
    "raptor": Raptor,
    "vesc": Vesc,
    "benewake": Benewake,
    "toyota_radar": ToyotaRadar,
    "delphi_esr": DelphiEsr,
    "ars408": Ars408,
}


def emulated_parts(bindings: Bindings) -> set[str]:
    names = (device.entry.emulator for device in bindings.devices)
    return {EMULATORS[name].part for name in names if name in EMULATORS}


def make_devices(bindings: Bindings, vehicle: Vehicle, faults: "Faults") -> list[EmulatedDevice]:
    devices = []
    for bound in bindings.devices:
        name, key, bus = bound.entry.emulator, f"devices.{bound.name}", bound.bus
        if not name:
            continue
        if name not in EMULATORS:
            raise HilError(f"{key}.emulator: '{name}' is unknown; {suggest(name, EMULATORS)}")
        cls = EMULATORS[name]
        if issubclass(cls, EmulatedActuators) and cls.drives != bindings.actuators:
            warn(
                f"{key}.emulator: '{name}' takes {' and '.join(cls.drives)}, which the rig does "
                'not bind, so the generic emulator is used; set emulator = "" to confirm that'
            )
            continue
        offsets = (spec.rules.id_offset for spec in bindings.received if spec.bus == bus)
        known = bindings.catalog.ids(bus)
        mounting = Mounting(bus, vehicle, faults, known, next(filter(None, offsets), 0))
        try:
            devices.append(cls(mounting, **bound.entry.emulator_options))
        except (TypeError, ValueError) as error:
            raise HilError(f"{key}.emulator_options: {error}") from None
    return devices
