"""The plant emulator: a platoon of cars behind sensors, a radio and injected faults."""
