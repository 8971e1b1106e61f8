"""Images, arrays and measurement files, to and from disk."""
