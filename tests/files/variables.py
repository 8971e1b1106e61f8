"""Reading all the numeric variables of a file, for tests of the readers."""

import numpy as np

from csimage.files.arrays import open_variables, pick_variable


def read_variables(path):
    with open_variables(path) as variables:
        names = [name for name, each in variables.items() if np.dtype(each.dtype).kind in "biufc"]
    return {name: pick_variable(f"{path}:{name}", "array", None) for name in names}
