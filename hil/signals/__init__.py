"""Between frames and SI values: bindings, units, counters and checksums."""
