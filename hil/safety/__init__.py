"""The monitors, the table of modes, the collision guard and the gate."""
