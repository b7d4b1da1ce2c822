"""What one cell says, in its usual spellings. The steps share it, and it knows none of them."""
