"""Synthesis-model solvers for images, which are sparse in a wavelet basis."""
