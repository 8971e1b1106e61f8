"""Each source's algorithm as it is printed, for `variant="published"`.

A file's docstring lists the misprints that it repairs, and the values that the source leaves open.
Nothing else is improved, so these are slow, and some are poor.
"""
