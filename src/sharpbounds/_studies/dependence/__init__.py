"""Questions about dependence itself: couplings by name, mixability and correlation limits."""
