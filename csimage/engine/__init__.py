"""One reconstruction: calibrate, tile, solve and assemble. `pipeline` shows the whole way."""
