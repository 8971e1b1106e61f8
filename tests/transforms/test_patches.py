"""Matching and low-rank shrinkage, against brute force and an SVD."""

import numpy as np
import pytest

from csimage.transforms import patches as module
from csimage.transforms.patches import Patches


@pytest.fixture(params=[(16, 20), (32, 40), (52, 72)])
def case(request, grey):
    patches = Patches((40, 45), *request.param, 16)
    noise = np.random.RandomState(0).standard_normal((1, 40, 45))
    plane = patches.frame(255 * grey[None, :40, :45] - 100 + noise)[0]
    rows, columns = np.nonzero(patches._mean)
    members = patches.group(plane, patches.references(4, (1, 2)))
    return patches, plane, rows * patches._pitch + columns, members


def test_groups_are_the_nearest_patches_in_order(case):
    patches, plane, offsets, members = case
    weights, occupied = patches._match[patches._match > 0], patches.frame(np.ones((1, 40, 45)))[0]
    for group in members.T[::7]:
        candidates = group[0] + patches._steps
        pixels = candidates[:, None] + offsets
        costs = (plane[pixels] - plane[group[0] + offsets]) ** 2 @ weights + patches._costs
        costs[~occupied[pixels].all(axis=1)] = np.inf
        found = [costs[candidates == member][0] for member in group]
        np.testing.assert_allclose(found, np.sort(costs)[: len(group)], rtol=0.02, atol=1)


def test_the_excess_is_what_shrinking_singular_values_removes(case):
    patches, plane, offsets, members = case
    ridge, (sums, totals) = 3.0**2 * len(members), np.zeros((2, len(plane)))
    for group in members.T:
        z = plane[group + offsets[:, None]].astype(float)
        u, s, v = np.linalg.svd(z - z.mean(axis=1, keepdims=True), full_matrices=False)
        removed = (u * (s - s**3 / (s**2 + ridge))) @ v
        for rank, member in enumerate(group[: module._UPDATED]):
            weights = patches._mean[patches._mean > 0] * (rank + 1) ** -module._RANK_POWER
            sums[member + offsets] += weights * removed[:, rank]
            totals[member + offsets] += weights
    expected = patches._crop(sums) / patches._crop(totals)
    np.testing.assert_allclose(patches.excess(plane, members, 3.0), expected, atol=0.02)
