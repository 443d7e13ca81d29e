"""Series in which a value carries over into the next."""
