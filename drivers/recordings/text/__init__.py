"""Tables of text, as people and programs write them."""
