"""From readings to the state of the car and of the car ahead, at the time of the tick."""
