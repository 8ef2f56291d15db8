"""Methods for bounds over the couplings that meet facts."""
