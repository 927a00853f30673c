"""Calculations from windows of samples to indicators. Each is imported only when a configuration names it."""

PIPELINES = {
    "electrical": "pipelines.generator.electrical:Electrical",
    "filter_bank": "pipelines.generator.filter_bank.pipeline:FilterBank",
    "rotor_asymmetry": "pipelines.generator.rotor_asymmetry.pipeline:RotorAsymmetry",
    "rotor_fusion": "pipelines.generator.rotor_fusion:RotorFusion",
    "controller": "pipelines.generator.controller:Controller",
    "stator": "pipelines.generator.stator.pipeline:Stator",
    "sensorless_speed": "pipelines.generator.sensorless_speed.pipeline:SensorlessSpeed",
    "tracker": "pipelines.generator.tracker.pipeline:Tracker",
    "tacho": "pipelines.shaft.tacho:Tacho",
    "zebra_torque": "pipelines.shaft.zebra_torque:ZebraTorque",
    "resolver": "pipelines.shaft.resolver:Resolver",
    "statistics": "pipelines.general.statistics:Statistics",
    "gear": "pipelines.vibration.gear:Gear",
    "bearing": "pipelines.vibration.bearing:Bearing",
    "vibration_speed": "pipelines.vibration.speed:VibrationSpeed",
    "junction_temperature": "pipelines.converter.junction_temperature:JunctionTemperature",
    "thermal_model": "pipelines.converter.thermal_model:ThermalModel",
    "fatigue": "pipelines.converter.fatigue:Fatigue",
    "gust_load": "pipelines.converter.gust_load:GustLoad",
}
