"""The steps between a batch of incoming facts and a commit: compare, validate and measure the effect."""
