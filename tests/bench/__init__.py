"""`make bench`: speed against other libraries and releases, as ratios from one run. Not a test."""
