"""A blur of a scene that reaches beyond the picture, computed by FFT."""
