"""The daemon: configuration, acquisition, engine, alarms, storage, MQTT and the command line."""
