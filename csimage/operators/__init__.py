"""How an image is measured."""
