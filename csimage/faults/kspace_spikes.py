"""Detection of spikes in k-space: single samples that a spark has corrupted.

An object of finite size has a smooth k-space, so no true sample is far above its neighbours.
Stripes over the whole image are the exception, but they give a second peak at the opposite
frequency. A complex tone has no such partner and cannot be told from a spike, so the warning says
how to keep it.
"""

import numpy as np

from csimage.support.arrays import Array, unit_of
from csimage.support.errors import warn


class _Tuning:
    # The k-space of an object peaks within `CENTRE` cycles of the zero frequency, with at least
    # `PEAK` times the energy of the median sample.
    CENTRE, PEAK = 3.0, 100.0
    # Up to `HIGHER` samples may be higher than the central peak. A higher sample within `ECHO`
    # cycles is not a spike but the true peak, displaced by a linear phase across the image.
    HIGHER, ECHO = 4, 8.0
    # A sample with less than this share of all the energy is harmless.
    HARMLESS = 1e-4
    # A spike has at least `CONTRAST` times the median energy of its `NEIGHBOURS` nearest samples.
    CONTRAST, NEIGHBOURS = 40.0, 24
    # A spike also has `MARGIN` times the energy of every sample nearby, except the `LONGEST`
    # largest ones, since a spark may last for more than one sample.
    MARGIN, LONGEST = 8.0, 3
    # The margin where the opposite frequency was not sampled. It is larger because a texture's peak
    # then lacks its partner too.
    MARGIN_IF_UNPAIRED = 50.0
    # A peak is one of a pair if a sample within `REACH` cycles of the opposite frequency has the
    # share `PAIRED` of the peak's energy.
    REACH, PAIRED = 1.5, 0.1
    # No more samples than this are examined.
    MOST = 32


def without_spikes(values: Array, places: Array) -> Array:
    """Return the values with NaN for each spike, in all coils. See `Operator.places`."""
    by_sample = values.reshape(-1, len(places))
    energies = np.nansum(np.square(by_sample / unit_of(values)), axis=0)
    spikes = _spikes(places, energies) if _is_of_an_object(places, energies) else []
    if not spikes:
        return values
    warn(
        f"the k-space has spikes, as a spark leaves them: {len(spikes)} of its samples are far "
        "above their neighbours, and were left out. If the image should have stripes or a tone "
        "all over, give outliers=False (--no-outliers)"
    )
    by_sample = by_sample.copy()
    by_sample[:, spikes] = np.nan
    return by_sample.reshape(values.shape)


def _is_of_an_object(places: Array, energies: Array) -> bool:
    """Whether the samples peak at the centre, unlike for points, waves or a displaced echo."""
    peak = energies[np.abs(places) <= _Tuning.CENTRE].max(initial=0)
    higher = np.abs(places[energies > peak])
    is_highest = len(higher) <= _Tuning.HIGHER and (higher > _Tuning.ECHO).all()
    return bool(is_highest and peak > _Tuning.PEAK * np.median(energies[::7]))


def _spikes(places: Array, energies: Array) -> list[int]:
    """Return the indices of the outliers that have no partner at the opposite frequency."""
    is_central = np.abs(places) <= _Tuning.CENTRE
    central = energies[is_central]
    sure, likely, has_stripes = [], [], False
    for index in _candidates(energies, is_central):
        place, energy = places[index], energies[index]
        count = min(_Tuning.NEIGHBOURS, len(places) - 1)
        near = np.sort(energies[np.abs(places - place).argpartition(count)[: count + 1]])
        usual, highest = np.median(near), near[: -_Tuning.LONGEST].max(initial=0)
        if energy < max(_Tuning.CONTRAST * usual, _Tuning.MARGIN * highest):
            continue
        if usual > np.median(central):
            continue  # the peak of an echo that is off the centre
        from_opposite = np.abs(places + place)
        # A picture whose opposite borders differ has a ridge along each axis, which falls as 1/f.
        may_be_ridge = place.real * place.imag == 0 and energy * abs(place) ** 2 < central.max()
        if energies[from_opposite <= _Tuning.REACH].max(initial=0) > _Tuning.PAIRED * energy:
            has_stripes |= not may_be_ridge
        elif from_opposite.min() < 0.5:
            sure.append(index)
        elif energy > _Tuning.MARGIN_IF_UNPAIRED * highest and not may_be_ridge:
            likely.append(index)
    return sure if has_stripes else sure + likely


def _candidates(energies: Array, is_central: Array) -> Array:
    """Return the indices of the large samples that most exceed those stored next to them."""
    large = np.flatnonzero((energies > _Tuning.HARMLESS * energies.sum()) & ~is_central)
    around = np.median(energies.take(large[:, None] + np.arange(-4, 5), mode="wrap"), axis=1)
    shares = around / energies[large]
    order = shares.argsort()[: _Tuning.MOST]
    return large[order[shares[order] < 3 / _Tuning.CONTRAST]]
