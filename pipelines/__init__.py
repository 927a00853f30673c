"""Calculations from windows of samples to indicators. Each is imported only when a configuration names it."""

PIPELINES = {
    "electrical": "pipelines.generator.electrical:Electrical",
    "filter_bank": "pipelines.generator.filter_bank:FilterBank",
    "rotor_asymmetry": "pipelines.generator.rotor_asymmetry:RotorAsymmetry",
    "statistics": "pipelines.vibration.statistics:Statistics",
}
