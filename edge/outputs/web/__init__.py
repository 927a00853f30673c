"""The live page, and the endpoints for Prometheus and for probes."""
