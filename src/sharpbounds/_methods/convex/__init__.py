"""ES and the other convex measures of a sum."""
