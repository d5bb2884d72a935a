"""Measuring a car's pedal maps, lag and delay."""
