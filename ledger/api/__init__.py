"""The public methods of `Ledger`, in one module for each subject.

The methods check and convert their arguments, and leave the work to `ledger.services`.
"""
