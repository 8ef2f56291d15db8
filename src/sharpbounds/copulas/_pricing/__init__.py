"""Prices of payoffs on two assets."""
