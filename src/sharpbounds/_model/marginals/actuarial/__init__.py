"""Laws that actuaries build from others: layers, and annual totals of claims."""
