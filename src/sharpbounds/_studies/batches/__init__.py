"""Many bounds at once, on threads or on any executor."""
