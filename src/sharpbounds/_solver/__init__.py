"""Reduces a question to the few that the methods answer, and runs them cheapest first."""
