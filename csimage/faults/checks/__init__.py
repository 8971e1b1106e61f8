"""The last step of a reconstruction: independent checks of the result.

A check is a function from `Evidence` to a warning's text, or to None if it sees nothing. The text
says what was seen, the likely causes and what to try.
"""

from csimage.faults.checks import (
    coil_agreement,
    coverage,
    layout,
    misfit,
    pairing,
    reading_errors,
    real_scene,
)
from csimage.faults.checks.evidence import Evidence

#: One fault often fails several checks, so those that name its cause most exactly come first.
CHECKS = (
    layout.check,
    pairing.check,
    coverage.check,
    reading_errors.check,
    coil_agreement.check,
    misfit.check,
    real_scene.check,
)


def first_failure(evidence: Evidence) -> str | None:
    """Return the warning of the first check that fails, or None if the result passes them all."""
    return next(filter(None, (check(evidence) for check in CHECKS)), None)
