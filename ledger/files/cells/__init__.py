"""Parse single cells: text, numbers, dates and identifiers, in the forms that vendors use.

Any step of reading a file may use this package, which imports none of the steps.
"""
