"""Emulated kits, motor controllers and radars, each written from its maker's rules.

They pack their frames bit by bit, and use neither the rig's bindings nor its DBC. So a wrong
sign, scale or signal in a rig shows in simulation, where the generic emulator would repeat it.
"""
