"""Where an image is sparse."""
