"""File names as users give them: FILE, or FILE:VAR for one variable of a file."""

import os
from pathlib import Path, PureWindowsPath

PathLike = str | os.PathLike[str]


def split_spec(spec: PathLike) -> tuple[Path, str | None]:
    """The file and the variable that `spec` names. A file that exists keeps its colons."""
    if not isinstance(spec, str | os.PathLike):
        raise TypeError(f"expected the name of a file, not {type(spec).__name__}")
    text = os.fspath(spec)
    if Path(text).exists():
        return Path(text), None
    if Path(f"{text}.cfl").is_file():  # BART's own commands leave the extension out
        return Path(f"{text}.cfl"), None
    colons = [index for index, letter in enumerate(text) if letter == ":"]
    for colon in reversed(colons):
        if Path(text[:colon]).is_file():
            return Path(text[:colon]), text[colon + 1 :] or None
    # Nothing exists, so all that is left to settle is which name the error gives.
    file, _, variable = text.rpartition(":")
    if PureWindowsPath(file).suffix and variable.isidentifier():
        return Path(file), variable
    return Path(text), None
