"""What readings mean: alarms, baselines, findings and operators' commands. Nothing here does I/O."""
