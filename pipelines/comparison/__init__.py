"""How well two series agree."""
