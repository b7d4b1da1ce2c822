"""What released versions promised: their stores still open, and their surface still stands."""
