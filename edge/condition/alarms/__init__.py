"""Alarms: what detects a condition, and the states that an operator sees."""
