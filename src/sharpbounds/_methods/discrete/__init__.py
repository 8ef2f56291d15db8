"""Linear programmes over atoms."""
