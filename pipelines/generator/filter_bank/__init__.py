"""The `filter_bank` pipeline and its classifier."""
