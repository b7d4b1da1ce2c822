"""What the replay reads: an index's securities, business days, prices, actions and compositions."""
