"""The supervisor, its monitors, the collision guard and the gate."""
