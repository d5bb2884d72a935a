"""Campaigns: one rig run over a grid, random draws or vehicle orders."""
