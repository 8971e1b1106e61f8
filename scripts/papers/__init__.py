"""The sources' experiments. Each takes `quick`, prints a table and returns its figure."""
