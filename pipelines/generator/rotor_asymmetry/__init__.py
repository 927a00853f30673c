"""The `rotor_asymmetry` pipeline and its estimate of severity."""
