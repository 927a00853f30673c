"""Where results go: MQTT, Sparkplug, the page and reports, and the views that they share."""
