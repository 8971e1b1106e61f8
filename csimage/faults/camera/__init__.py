"""Finding a camera's offset, drift and faulty readings. `readings.py` runs the steps in order."""
