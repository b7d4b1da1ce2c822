"""The facts as known at a commit: by symbol, by security, and by index."""
