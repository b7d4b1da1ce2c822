"""What has gone out, what is due to, and where each index stands."""
