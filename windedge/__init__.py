"""windedge from Python."""
