"""The methods that give one end of a bracket, or both. They know nothing of users or files."""
