"""The methods of `Ledger`, grouped by the job that they do."""
