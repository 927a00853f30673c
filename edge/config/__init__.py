"""From a TOML file to a checked rig: sources, pipelines and alarms that fit together."""
