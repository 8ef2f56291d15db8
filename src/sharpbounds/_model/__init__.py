"""What a question is made of: marginals, measures, aggregates and shuffles."""
