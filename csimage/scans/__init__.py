"""Turning an MRI scan into values and an operator, by finding its layout, origin and coils."""
