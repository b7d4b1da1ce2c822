"""Warnings about a finished replay, such as an assumed currency or coarse rounding."""
