"""From cells to risks."""
