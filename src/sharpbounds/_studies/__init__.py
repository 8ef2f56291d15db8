"""Work that is built on the solver, and that prints nothing."""
