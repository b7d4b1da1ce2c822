"""Read access to the facts that were known at one commit of the journal.

There are three layers. `KnownFacts` gives the facts under the symbols with which they were recorded,
`Market` gives them by security across renames, and `Index` adds the facts of one index.
"""
