"""What the library raises and warns when its input is at fault."""


class InputError(ValueError):
    """An argument or a file cannot be used. The message names the cause and the remedy."""


class InputWarning(UserWarning):
    """An argument or a file was usable, but had to be changed in a way worth knowing."""
