"""What every layer may use: errors, limits, checks of arguments, and threads."""
