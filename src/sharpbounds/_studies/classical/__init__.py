"""The rearrangement algorithm as the papers state it: estimates, not brackets."""
