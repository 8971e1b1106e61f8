"""Synthesis-model solvers for a sparse vector x with Ax = y."""
