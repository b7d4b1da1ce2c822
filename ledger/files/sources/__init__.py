"""Step 1 of reading a file: load its bytes, unpack them and decode them to text."""
