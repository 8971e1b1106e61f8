"""Weighting an operator's values and pixels, so that uneven noise becomes even."""

from dataclasses import replace

import numpy as np

from csimage.operators.base import Operator
from csimage.operators.blocks.operator import BlockOperator
from csimage.operators.data_term import DataTerm
from csimage.operators.general.operator import GeneralOperator
from csimage.operators.noise_bound import NoiseBound
from csimage.operators.whole.operator import WholeOperator
from csimage.support.arrays import Array


def weighted(operator: Operator, weights: Array, scales: Array | None = None) -> Operator:
    """Return the operator u ↦ weights · A(scales · u), with a closed-form data step if it has one.

    `weights` has the shape of the values, and `scales` that of the planes.
    """
    if isinstance(operator, BlockOperator) and scales is None and (weights == weights[:, :1]).all():
        rows = weights[:1, 0] if (weights == weights[:1]).all() else weights[:, 0]
        count = max(len(rows), len(operator.stored_patterns))
        given = operator.stored_patterns[np.arange(count) % len(operator.stored_patterns)]
        return BlockOperator(replace(operator.recipe, given=given * rows[..., None]), None)
    return _Weighted(operator, weights, scales)


class _Weighted(GeneralOperator):
    def __init__(self, inner: Operator, weights: Array, scales: Array | None) -> None:
        Operator.__init__(self, inner.recipe, inner.values_shape)
        self._inner, self._weights, self._scales = inner, weights, scales
        self._is_orthogonal = isinstance(inner, WholeOperator) and scales is None
        self.public_shape, self.is_costly = inner.public_shape, not self._is_orthogonal
        for name in ("can_hold_back", "has_random_patterns", "expects_gaps", "samples_pixels"):
            setattr(self, name, getattr(inner, name))

    def forward(self, planes: Array) -> Array:
        scaled = planes if self._scales is None else self._scales * planes
        return (self._weights * self._inner.forward(scaled)).astype(planes.dtype, copy=False)

    def adjoint(self, values: Array) -> Array:
        planes = self._inner.adjoint(self._weights * values)
        scaled = planes if self._scales is None else self._scales * planes
        return scaled.astype(values.dtype, copy=False)

    def data_term(self, values: Array) -> DataTerm:  # type: ignore[override]
        if not self._is_orthogonal:
            return super().data_term(values)
        term = self._inner.data_term(values / self._weights)
        return replace(term, gains=term.gains / self._weights)

    def noise_bound(self, values: Array, stated: float | None) -> NoiseBound:
        return NoiseBound()

    @property
    def is_on_a_grid(self) -> bool:
        return self._inner.is_on_a_grid
