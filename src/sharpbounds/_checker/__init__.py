"""Checks proofs. It shares no code with the solver; docs/proofs.md proves each check."""
