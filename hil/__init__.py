"""A hardware-in-the-loop CAN bridge for longitudinal vehicle controllers."""
