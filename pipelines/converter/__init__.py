"""Temperature, life and loads, as the converter sees them."""
