"""`hil tune`: gains and spacing for the rig's law, car, sensors and radio."""
