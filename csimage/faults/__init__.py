"""An instrument's faults: mended before a reconstruction, or checked for after it."""
