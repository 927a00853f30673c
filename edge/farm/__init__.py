"""A fleet: every node on a broker, in one page. All that it knows it can learn again from the broker."""
