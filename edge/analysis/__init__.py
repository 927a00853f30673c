"""Working on recordings: running the pipelines over them, summing up, and training."""
