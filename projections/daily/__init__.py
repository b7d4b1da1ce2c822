"""The daily routine: where each index stands, its evening files, and its levels by day."""
