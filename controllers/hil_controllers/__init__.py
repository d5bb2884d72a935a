"""Longitudinal control laws."""
