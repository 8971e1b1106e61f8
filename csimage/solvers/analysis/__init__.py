"""Analysis-model solvers: the differences of neighbouring pixels are sparse."""
