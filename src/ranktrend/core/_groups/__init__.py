"""What all comparisons of groups share.

A test goes from `ranking` (with `prediction` of missing values) to the scores of `curves`, then to
`statistics`, which are divided by their `inflation` and permuted by `assignments`. An estimate goes
from `effects` to `jackknife`, `intervals` and `shifts`.
"""
