"""What acceleration to ask for: the law, cruise, the radar-only fallback, or a stop."""
