"""Running over recordings: analysing, comparing and fitting."""
