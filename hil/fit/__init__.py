"""`hil fit`: a car's response to an acceleration command, and its sensors, from a recording."""
