"""What an auditor asks, read from the journal and from the record that a replay leaves."""
