"""Torque, speed and angle from probes on the shaft."""
