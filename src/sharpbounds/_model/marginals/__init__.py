"""The law of one risk, as the methods see it."""
