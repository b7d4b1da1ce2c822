"""The replay, run on past the last close over the facts that are already recorded."""
