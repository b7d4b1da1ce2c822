"""Step 2 of reading a file: find the header and data rows, and return them as a `Table`."""
