"""The operator of a scan with coils. Each coil samples the k-space of the image times its map."""

from functools import cached_property, partial
from typing import Any

import numpy as np

from csimage.operators.general.functions import Functions
from csimage.operators.general.operator import FunctionOperator
from csimage.operators.mri.data_term import CoilTerm, VirtualCoils, combine_coils, sample_coils
from csimage.operators.mri.kspace import Sampling
from csimage.operators.recipe import Recipe
from csimage.support.arrays import Array


class CoilOperator(FunctionOperator):
    """Maps an image to values of shape (coils, samples). The coil maps must be complex64."""

    # The other coils and the neighbouring samples determine any value that is held back.
    can_hold_back = False
    maps: Array

    def __init__(self, maps: Array, sampling: Sampling, is_complex: bool) -> None:
        self.maps, self.sampling = maps, sampling
        maps.flags.writeable = False
        apply, apply_adjoint = (partial(f, maps, sampling) for f in (sample_coils, combine_coils))
        functions = Functions(apply, apply_adjoint, (len(maps), len(sampling.radii)), True)
        super().__init__(Recipe("coils", sampling.size, is_complex), functions)

    def __reduce__(self) -> tuple[Any, ...]:
        return CoilOperator, (self.maps, self.sampling, self.recipe.is_complex)

    @property
    def places(self) -> Array:
        return self.sampling.places

    @cached_property
    def _virtual_coils(self) -> VirtualCoils:
        return VirtualCoils(self.maps, self.sampling)

    def data_term(self, values: Array) -> CoilTerm:
        """Return the data term. A sample that is lost in one coil is left out in all of them."""
        is_lost = np.isnan(values).reshape(-1, len(self.sampling.radii)).any(axis=0)
        filled = np.nan_to_num(values) if is_lost.any() else values
        term = self._virtual_coils.data_term(filled, self.shape)
        return term.without(np.asarray(is_lost))
