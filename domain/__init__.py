"""The vocabulary and the rules of index calculation, with no I/O and no clock."""
