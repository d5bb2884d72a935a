"""Checks that tell a live, believable signal from one that only keeps arriving."""
