"""Device classes: code for a kit or a radar that needs more than a rig's bindings."""

from hil.devices.base import Device, DeviceView, Messages

__all__ = ["Device", "DeviceView", "Messages"]
