"""Labels to codes and dense blocks, and arrays back to labelled results. No statistics."""
