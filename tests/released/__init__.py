"""Compatibility with earlier releases: their stores still open, and their public API still works."""
