"""Runs the methods for a list of facts, and combines what they find."""
