"""The `sensorless_speed` pipeline and its search for slot lines."""
