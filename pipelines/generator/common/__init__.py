"""What the generator's pipelines share."""
