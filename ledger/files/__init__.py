"""Read vendors' files and Python objects into facts that the ledger can record.

The work has four steps, each in a package that hands its result to the next:

1. `sources` loads and unpacks a file, and gives a `LoadedFile`.
2. `tables` finds the header and the data rows, and gives a `Table`.
3. `layouts` decides what each column means, and gives a `Layout`.
4. `facts` parses the rows, and gives `Facts`.

`reading` runs the steps. The rest of the product imports only `reading` and `options`.
"""
