"""Device classes: what a kit or a radar needs that a rig's bindings cannot say."""

from hil.devices.base import Device, DeviceView, Messages

__all__ = ["Device", "DeviceView", "Messages"]
