"""Best VaR, ES and stop-loss of samples with hundreds of values, to one step of their lattice."""
