"""Laws from a named family."""
