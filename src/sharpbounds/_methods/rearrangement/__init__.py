"""The rearrangement algorithm, which gives attained ends for any measure."""
