"""The value of a measure on the total of one coupling, between two ends that hold."""
