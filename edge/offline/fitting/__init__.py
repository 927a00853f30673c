"""Fitting models and calibrations to recordings."""
