"""Holdings, daily positions and intraday levels, read from a finished replay."""
