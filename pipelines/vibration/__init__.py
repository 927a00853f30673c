"""Indicators from accelerometers, and plain statistics of any signal."""
