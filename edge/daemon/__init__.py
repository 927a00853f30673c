"""Running live: the engine, the alarms, the store and the outputs on one event loop."""
