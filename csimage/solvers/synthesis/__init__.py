"""Synthesis-model solvers: a vector, or the wavelet coefficients of an image, is sparse."""
