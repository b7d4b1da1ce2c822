"""`make bench`: speed beside the peers, as ratios measured in one run. Not part of the tests."""
