"""What is shown of a rig, as JSON: for MQTT, the live page and the report."""
