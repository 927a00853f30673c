"""The methods of the `tracker` pipeline. Each reads one line's amplitude from the band round it."""
