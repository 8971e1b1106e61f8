"""The sparse solvers on images, in a wavelet basis."""
