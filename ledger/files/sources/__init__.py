"""Step 1: from a path to its bytes, a `Download`."""
