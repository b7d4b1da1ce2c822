"""From facts offered to one commit."""
