"""By how much two groups differ: the chance of lying higher, and the shift."""
