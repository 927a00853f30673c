"""Reports that open in a browser, with no server and no network."""
