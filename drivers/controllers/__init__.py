"""The tags of a turbine's controller, which are only ever read."""
