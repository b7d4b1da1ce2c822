"""Step 3 of reading a file: decide what its columns mean and how their cells are written.

The result is a `Layout`. Every question about a whole file or column is answered in this step, or
the file is refused. In these modules, `ours` is the ledger's name for a column, such as "close",
and `theirs` is the file's heading, such as "PX_LAST".
"""
