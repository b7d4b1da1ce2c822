"""Step 2: from bytes or Python objects to a `Table`, a header and its columns."""
