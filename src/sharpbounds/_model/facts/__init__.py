"""What can be known about the dependence, beside the marginals."""
