"""Writes proofs, which `_checker` reads."""
