"""From a user's question to the methods that answer it, and from their ends to a `Bound`."""
