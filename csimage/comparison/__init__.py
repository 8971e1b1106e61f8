"""Running methods over images, and writing the tables and the page."""
