"""`hil check --listen`: what is on the buses, and why the bridge would or would not engage."""
