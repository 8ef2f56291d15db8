"""The ways to an attained or an outer end. Each reports what it finds to a `Search`."""
