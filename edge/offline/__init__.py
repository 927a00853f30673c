"""Working on recordings: running the pipelines over them, summing up, comparing, training and reporting."""
