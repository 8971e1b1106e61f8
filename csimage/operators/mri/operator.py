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
    """Maps an image to values of shape (coils, samples). The coil maps must be complex64.

    Where two parts of the subject fall on one pixel, the coils see each in other proportions. Such
    a scan has `second_maps`, which measure a second image. The operator itself measures only the
    first image, and `with_both_sets` measures the two.
    """

    # The other coils and the neighbouring samples determine any value that is held back.
    can_hold_back = False
    maps: Array

    def __init__(
        self, maps: Array, sampling: Sampling, is_complex: bool, second_maps: Array | None = None
    ) -> None:
        self.maps, self.sampling, self.second_maps = maps, sampling, second_maps
        maps.flags.writeable = False
        apply, apply_adjoint = (partial(f, maps, sampling) for f in (sample_coils, combine_coils))
        functions = Functions(apply, apply_adjoint, (len(maps), len(sampling.radii)), True)
        super().__init__(Recipe("coils", maps.shape[1:], is_complex), functions)

    def __reduce__(self) -> tuple[Any, ...]:
        return CoilOperator, (self.maps, self.sampling, self.recipe.is_complex, self.second_maps)

    @property
    def sets(self) -> Array:
        """All the maps, as (sets, coils, height, width)."""
        return np.array([self.maps] if self.second_maps is None else [self.maps, self.second_maps])

    @cached_property
    def with_both_sets(self) -> "CoilOperator":
        """The operator for an image of twice the height, with the second image below the first."""
        assert self.second_maps is not None
        maps = np.concatenate([self.maps, self.second_maps], axis=1)
        return CoilOperator(maps, self.sampling, self.recipe.is_complex)

    def merged(self, images: Array) -> Array:
        """Merge an image of `with_both_sets` into one that the coils see as brightly as the two.

        It has the first image's phase. For estimated maps, its magnitude is the root sum of squares
        of the two.
        """
        first, second = np.split(images, 2)
        seen = np.linalg.norm(self.maps * first + self.second_maps * second, axis=0)
        strengths = np.linalg.norm(self.maps, axis=0)
        sizes = np.divide(seen, strengths, out=np.abs(second), where=strengths > 0)
        return np.asarray(sizes * np.sign(np.where(first == 0, second, first)), images.dtype)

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
