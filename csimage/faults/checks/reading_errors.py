"""Check that the readings' prediction errors are white noise in the order of acquisition.

A sound detector's errors have no trend or period, depend neither on nearby readings nor on the
reading's own size, and are as large at one time as at another.
"""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from csimage.faults.checks.evidence import Evidence
from csimage.faults.checks.prediction import Series, series_of
from csimage.faults.whiteness import kurtosis
from csimage.operators.noise_bound import MEDIAN_SIZE
from csimage.support.arrays import Array


class _Tuning:
    # An effect must stand out by this many deviations, and hold this share of the errors' energy.
    SIGNIFICANCE, SHARE = 5.5, 0.15
    # Errors are clipped at this many robust deviations, so that a few cannot decide.
    CLIP = 3.0
    # Under structured patterns, such as Walsh's, the scene itself makes the errors regular. So an
    # effect must hold this larger share, and each frequency is compared with `BAND` on either side.
    STRUCTURED_SHARE, BAND = 0.35, 16
    # An echo is looked for up to this many readings away.
    LAGS = 32
    # A stretch stands out if its errors are at least this many times as large as the others.
    BURST = 1.6
    # Errors below this share of the readings are those of rounding.
    ROUNDING = 2e-5
    # Readings with a higher kurtosis are those of a few points, which no linear model predicts.
    FEW_LEVELS = 3.6
    # A picture with a higher kurtosis is a few spots or lines, as a scene may be.
    SPOTTY = 6.0
    # A spot in the corner is this many times as far from the median as 97 % of the pixels are.
    CORNER = 2.2


_ADVICE = "Record again with the cause removed, or correct the readings with a reference detector"


def check(evidence: Evidence) -> str | None:
    """Warn of the strongest regularity in the errors that no scene would cause."""
    series = series_of(evidence)
    if series is None:
        return None
    if not series.are_noise_like and _has_corner_spot(evidence.result):
        return (
            "the picture has a spot in its first corner. Under patterns such as Walsh's, a drift "
            f"of the lamp, the gain or the baseline turns into that spot. {_ADVICE}"
        )
    known = np.where(np.isnan(series.errors).all(axis=1, keepdims=True), 0, series.errors)
    sizes = np.nanmedian(np.abs(known), axis=1, keepdims=True) / MEDIAN_SIZE
    is_used = sizes[:, 0] > _Tuning.ROUNDING * np.abs(series.predictions).max()
    if not is_used.any():
        return None
    errors = known[is_used] / sizes[is_used]
    clipped = _standardised(np.nan_to_num(errors).clip(-_Tuning.CLIP, _Tuning.CLIP))
    levels = _standardised(series.predictions[is_used])
    levels = _standardised(levels.clip(-_Tuning.CLIP, _Tuning.CLIP))
    effects = _effects(clipped, levels, series.are_noise_like, evidence)
    for share, effect, words in sorted(effects, key=lambda each: -each[0]):
        if share > _Tuning.SHARE and (series.are_noise_like or _is_no_scene(series, effect, share)):
            return f"the readings' errors {words}. {_ADVICE}"
    stretch = _worst_stretch(errors) if series.are_noise_like else None
    if stretch is None:
        return None
    first, last, ratio = stretch
    which = f"reading {first} is" if first == last else f"readings {first} to {last} are"
    return (
        f"{which} {ratio:.1f} times as far from what the picture predicts as the others (counted "
        "from 0). A missed trigger, interference or a scene that moved would do this. Set those "
        "readings to NaN, or record again"
    )


def _standardised(rows: Array) -> Array:
    rows = rows - rows.mean(axis=1, keepdims=True)
    return rows / np.maximum(rows.std(axis=1, keepdims=True), 1e-300)


def _effects(
    errors: Array, levels: Array, are_noise_like: bool, evidence: Evidence
) -> Iterator[tuple[float, Array, str]]:
    """Yield each regularity's share of the errors' energy, its time course and its description."""
    share, periodic, period = _periodic_part(errors, are_noise_like)
    yield share, periodic, _describe_period(period, errors.shape[1])
    if are_noise_like:  # a gain that changes; under other patterns, the first readings are larger
        share, periodic, period = _periodic_part(_standardised(errors * levels), are_noise_like)
        yield 2 * share, periodic * levels[0], _describe_period(period, errors.shape[1])
        earlier = [np.roll(errors, lag, axis=1) for lag in (1, 2, 3)]
        yield *_regression(errors, earlier, levels), _describe_period(np.inf, errors.shape[1])
    lags = _closest_lags(errors, levels) if are_noise_like else (-1, 1, 2)
    yield (
        *_regression(errors, [np.roll(levels, lag, axis=1) for lag in lags], levels),
        "follow other readings close in time. The detector may be too slow for the patterns, be "
        "read while they change, or have an echo",
    )
    if are_noise_like and not evidence.is_spots and kurtosis(levels) < _Tuning.FEW_LEVELS:
        yield (
            *_regression(errors, [levels**2, levels**3], levels),
            "depend on the size of the reading. The detector or its amplifier may not be linear",
        )


def _closest_lags(errors: Array, levels: Array) -> list[int]:
    """Return the three non-zero shifts of the readings that correlate most with the errors."""
    cross = np.mean(np.fft.rfft(errors) * np.fft.rfft(levels).conj(), axis=0)
    sizes = np.abs(np.fft.irfft(cross, errors.shape[1]))
    reach = min(_Tuning.LAGS, len(sizes) // 4)
    return sorted({*range(-reach, reach + 1)} - {0}, key=lambda lag: -sizes[lag])[:3]


def _describe_period(period: float, count: int) -> str:
    if period > count / 6:
        return (
            "drift in the order of acquisition. The lamp, the gain or stray light may have changed"
        )
    return (
        f"repeat every {period:.3g} readings. Mains hum, a flickering lamp or converters that take "
        "turns would do this"
    )


def _periodic_part(errors: Array, are_noise_like: bool) -> tuple[float, Array, float]:
    """Find the spectral peaks. Return their share of the energy, time course and main period."""
    spectra = np.fft.rfft(errors)
    power = np.mean(np.abs(spectra) ** 2, axis=0)
    floor = np.median(power) / (np.log(2) if len(errors) == 1 else 1)
    if not are_noise_like:  # patterns that repeat each other colour the errors of a sound detector
        nearby = sliding_window_view(np.pad(power, _Tuning.BAND, "reflect"), 2 * _Tuning.BAND + 1)
        floor = np.maximum(floor, np.quantile(nearby, 0.85, axis=1) / -np.log(0.15))
    # By chance, a frequency has t times the mean power with the probability exp(−t).
    limit = (_Tuning.SIGNIFICANCE**2 / 2.5 + np.log(len(power))) * floor
    is_high = power > limit / 3
    row = spectra[np.abs(spectra[:, power.argmax()]).argmax()]
    share = power[is_high].sum() / power.sum() if (power > limit).any() else 0.0
    count = errors.shape[1]
    return share, np.fft.irfft(row * is_high, count), count / max(int(power.argmax()), 1)


def _regression(errors: Array, causes: list[Array], levels: Array) -> tuple[float, Array]:
    """Regress the errors on the causes. Return the share explained (0 if by chance) and the fit."""
    slopes = [np.mean(cause * levels, axis=1, keepdims=True) for cause in causes]
    design = np.stack([_standardised(c - s * levels) for c, s in zip(causes, slopes, strict=True)])
    flat = design.reshape(len(design), -1)
    explained = np.linalg.lstsq(flat.T, errors.ravel())[0] @ flat
    share, count = float(np.mean(explained**2)), errors.shape[1]
    # Blocks with correlated errors count as fewer independent samples.
    independent = count / max(float(np.mean((errors @ errors.T / count) ** 2)), 1 / len(errors))
    is_significant = share * independent > (1 - share) * (_Tuning.SIGNIFICANCE**2 + 2 * len(causes))
    return share * is_significant, explained[:count]


def _is_no_scene(series: Series, effect: Array, share: float) -> bool:
    """Whether the effect is strong, and could not come from a spot or a line in the scene."""
    picture = series.back_project(effect - effect.mean())
    shuffled = series.back_project(np.random.RandomState(0).permutation(effect - effect.mean()))
    is_reproduced = np.linalg.norm(picture) > np.linalg.norm(shuffled) / 2
    is_spot = is_reproduced and kurtosis(picture) > _Tuning.SPOTTY
    return share > _Tuning.STRUCTURED_SHARE and not is_spot


def _has_corner_spot(planes: Array) -> bool:
    """Whether the first 2 x 2 pixels stand out from the rest, and most of all from those nearby."""
    if min(planes.shape[1:]) < 8:
        return False
    sizes = np.abs(planes - np.median(planes, axis=(1, 2), keepdims=True)).max(axis=0)
    spot = sizes[:2, :2].max()
    sizes[:2, :2] = 0
    usual = max(np.quantile(sizes, 0.97), sizes[2:5, 2:5].max())
    return bool(spot > max(_Tuning.CORNER * usual, sizes.max(), 0.1 * np.abs(planes).mean()))


def _worst_stretch(errors: Array) -> tuple[int, int, float] | None:
    """Find a stretch with far larger errors. Return its first and last reading, and the ratio."""
    from scipy.special import fdtrc

    squares = np.ma.masked_invalid(errors**2)
    energies = np.ma.filled(squares.mean(axis=0), squares.mean())
    count, sums = len(energies), np.r_[0, energies.cumsum()]
    best, least_chance = None, 1e-6 / count
    for length in np.unique(np.geomspace(1, 0.7 * count, 24).astype(int)).tolist():
        inside = sums[length:] - sums[:-length]
        first = int(inside.argmax())
        rest = max(sums[-1] - inside[first], 1e-9 * sums[-1]) / (count - length)
        ratio = inside[first] / length / rest
        is_large = (
            ratio > _Tuning.BURST**2 and inside[first] - length * rest > _Tuning.SHARE * sums[-1]
        )
        if is_large and (chance := fdtrc(length, count - length, ratio)) <= least_chance:
            best, least_chance = (first, first + length - 1, ratio**0.5), chance
    return best
