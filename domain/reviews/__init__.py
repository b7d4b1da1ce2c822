"""The steps from which every index's reviews are composed."""
