"""What runs the bridge and the plant: real time, the simulated clock and replay."""
