"""A lock-in amplifier on a serial line."""
