"""Range checks: market data that is possible, but probably wrong."""
