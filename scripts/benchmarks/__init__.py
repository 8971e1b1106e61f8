"""The sections of the benchmark. Each has `run(data, methods)`, which prints a table."""
