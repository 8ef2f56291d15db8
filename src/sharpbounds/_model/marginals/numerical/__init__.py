"""Laws that are known only through calls to a function."""
