"""VaR and tail probabilities of a sum."""
