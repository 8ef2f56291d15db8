"""Bounds when the joint law is a mixture of parts, each fixed or free."""
