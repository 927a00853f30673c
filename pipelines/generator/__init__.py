"""Indicators from the currents and voltages of an induction machine."""
