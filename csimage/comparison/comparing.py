"""`compare`, which runs every method on every picture under every sampling condition."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from csimage.api.score import Luma
from csimage.comparison import plan
from csimage.comparison.conditions import all_conditions
from csimage.comparison.methods import parse_methods
from csimage.comparison.pictures import picture_sources
from csimage.comparison.report.strips import checked_strip
from csimage.comparison.report.summary import cautions
from csimage.comparison.rows import PSNR_LABELS, distinct
from csimage.comparison.runner import Comparison, Progress, run
from csimage.comparison.store import blank_record
from csimage.files.paths import PathLike
from csimage.files.quoted_figures import read_quoted
from csimage.support.errors import warn
from csimage.support.options import checked, checked_choice


def compare(
    images: Any = None,
    methods: Any = None,
    rates: float | Sequence[float] | None = None,
    *,
    output: PathLike | None = None,
    operator: Any = "gaussian",
    noise: float | Sequence[float] = 0.0,
    seed: int | Sequence[int] = 0,
    block: int | None = 32,
    pattern: str | None = None,
    bits: int | None = None,
    matrix: Any = None,
    mask: Any = None,
    centred: bool | None = None,
    grey: bool = False,
    luma: Luma | None = None,
    keep_units: bool = False,
    peak: float | None = None,
    results: Mapping[str, PathLike] | None = None,
    published: PathLike | None = None,
    save_measurements: bool = False,
    psnr: str = "both",
    trace: bool = False,
    strip: str | None = None,
    crop: Sequence[int] | None = None,
    add: bool = False,
    fresh: bool = False,
    workers: int | None = None,
    executor: Executor | None = None,
    callback: Callable[[Progress], object] | None = None,
) -> Comparison:
    """Run every method on the same measurements of every picture, and score the results.

    A run is one method on one picture, with one operator, rate, noise level and seed. A run that
    fails becomes a row that gives the reason, and the other runs go on.

    Args:
        images: Files, folders or arrays, or a dict of them by name. The default is six of
            scikit-image's test pictures. A fully sampled MRI scan is accepted as in `sample`. Its
            results are scored by their magnitude, against the root sum of squares of its coils.
        methods: A list of methods, or a dict of them by label. A method is a name with any options
            (`caiht:step=constant`), or your own function from `Measurements` to an image, or the
            name of such a function (`module:function`). It may be paired with a dict of options. A
            text may start with a label, as in `TV=tv`.
        rates: The sampling rates, by default 0.1, 0.25 and 0.5. A matrix, a mask or your own
            operator sets its own rate.
        output: A folder for the tables, the pictures and the HTML page. Each run is saved there
            when it finishes, so repeating an interrupted call continues the work.
        operator: The name of an operator as in `sample`, or a list of names. Give your own
            operators in a dict by label. That dict may be an item of the list.
        noise: The standard deviation of added Gaussian noise, in the image's units, or a list of
            such levels.
        seed: The seed of the sampling pattern and the noise, or a list of seeds. With several, the
            tables also give the standard deviation over the seeds.
        block: The side of the blocks that are sampled separately. None samples the whole image.
        pattern: The sampling pattern of the operator, as in `sample`.
        bits: Quantise the measurements to this many bits.
        matrix: Your own measurement matrix as in `sample`, or a list of them, or a dict by name.
        mask: Your own sampling mask as in `sample`, or a list of them, or a dict by name.
        centred: Whether a Fourier mask has its zero frequency in the centre. None detects this.
        grey: Convert colour pictures to their luma before sampling.
        luma: Score colour pictures on their luma, `full` or `matlab`, as `score` does. With `grey`,
            this luma is also the one that is sampled.
        keep_units: Do not scale integer pictures, or other programs' results, to `[0, 1]`.
        peak: The peak value of `psnr_standard` and `ssim` for all pictures, in their own units, in
            which the white of an 8-bit picture is 255. By default each picture has its own peak, as
            in `score`.
        results: Folders of pictures that other programs reconstructed, by label. Files are matched
            to the originals by name, to which they may add a suffix or a prefix. With several
            sampling conditions, each needs a subfolder that is named as in `measurements/`.
        published: A CSV file of published scores to quote beside the results. It has the columns
            `method` and `rate`, at least one of `psnr_standard`, `psnr_cosparse` and `ssim`, and
            optionally `image`, `operator` and `source`.
        save_measurements: Write each picture's measurements to `measurements/` in the output
            folder.
        psnr: Which PSNR the tables and figures show: `both`, `standard` or `cosparse`. The rows,
            `results.csv` and `results.json` always hold both.
        trace: Also score each iteration, in a second run that is not timed. Your own function is
            traced if it has a `callback` argument and calls it with each estimate.
        strip: The name of the picture in the strip, which is the figure that shows every method's
            result side by side. The default is the first picture.
        crop: The top, the left and the side of the strip's enlarged square, in pixels. By default
            the square is where the methods differ most.
        add: Merge the runs of the output folder's earlier reports into the new report.
        fresh: Ignore saved runs, and run everything again.
        workers: How many runs go at once, each on one thread. The default is one for each core.
            Functions that are given as objects run in this process, one at a time.
        executor: A `concurrent.futures.Executor` that takes the runs in place of local processes.
        callback: A function that is called with a `Progress` after each run. If it raises an
            exception, the comparison stops.

    Returns:
        A `Comparison`, which has `.rows` and `.failed` and prints as the tables of means.

    Raises:
        InputError: A method, a condition or the output folder cannot be used, or another
            comparison is writing there.

    Examples:
        >>> comparison = csimage.compare(np.tri(32), ["linear", "tv"], 0.25, workers=1)
        >>> [row["method"] for row in comparison.rows]
        ['linear', 'tv']
    """
    scoring = {
        "grey": checked("grey", grey, bool),
        "luma": checked("luma", luma, Luma | None),
        "peak": checked("peak", peak, float | None, above=0),
    }
    switches = {"keep_units": keep_units, "trace": trace, "save_measurements": save_measurements}
    switches = {name: checked(name, value, bool) for name, value in switches.items()}
    compared = parse_methods(methods, results)
    sources = picture_sources(images, grey=grey, luma=luma, keep_units=keep_units)
    shared = {"block": block, "pattern": pattern, "bits": bits, "centred": centred}
    conditions = all_conditions(sources, rates, operator, noise, seed, matrix, mask, **shared)
    settings = conditions[0].settings | scoring
    for name in ("operator", "requested_rate", "noise", "seed"):
        settings[f"{name.removeprefix('requested_')}s"] = distinct(
            (c.columns for c in conditions), name
        )
    settings["psnr"] = checked_choice("psnr", psnr, PSNR_LABELS)
    settings |= checked_strip(strip, crop, list(sources))
    record = blank_record("pictures", settings, [each.described for each in compared])
    record["published"] = [] if published is None else read_quoted(Path(published))
    idle = {"add": add, "save_measurements": save_measurements, "strip": strip, "crop": crop}
    for name in (name for name, value in idle.items() if value and output is None):
        warn(f"{name} has no effect without an output folder")
    comparison = run(
        record,
        lambda store: plan.jobs(record, sources, conditions, compared, store, **switches),
        output,
        add=add,
        fresh=fresh,
        workers=workers,
        executor=executor,
        callback=callback,
    )
    for line in cautions(comparison.rows):
        warn(line)
    return comparison
