"""Checks that find lost, frozen and implausible signals, and actuators that do not respond."""
