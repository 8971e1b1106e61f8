"""Planning a comparison of pictures: a row and a job for each picture, condition and method."""

from base64 import b64decode
from functools import lru_cache, partial
from itertools import product
from typing import Any

import numpy as np

from csimage.api.operator import built_operator
from csimage.api.scans import FullScan
from csimage.comparison.conditions import SamplingCondition, digest, name_of_condition
from csimage.comparison.earlier import owner_of_original, owner_of_result
from csimage.comparison.elsewhere import ResultFolder, folders_by_condition
from csimage.comparison.methods import ComparedMethod
from csimage.comparison.names import slug, without_extension
from csimage.comparison.picture_files import as_png
from csimage.comparison.pictures import Original, Sources
from csimage.comparison.rows import COLUMNS, ComparisonRecord, Row
from csimage.comparison.store import Store, key_of
from csimage.comparison.task import Job, failure
from csimage.comparison.trial import Peak, Trial
from csimage.files.atomic import write_atomically
from csimage.support.errors import InputError


def jobs(
    record: ComparisonRecord,
    sources: Sources,
    conditions: list[SamplingCondition],
    methods: list[ComparedMethod],
    store: Store | None,
    *,
    keep_units: bool,
    trace: bool,
    save_measurements: bool,
) -> list[Job]:
    """Add the pictures and their rows to the record, and return the job that fills each row.

    A picture that cannot be read gets one failed row. The jobs of one condition are consecutive, so
    that its matrix is drawn and factorised only once in each process.
    """
    settings = record["settings"]
    keys = {each.label: key_of(each.identity()) for each in methods}
    folders = {
        (method.label, index): ResultFolder(folder, sources)
        for method in methods
        if method.folder
        for index, folder in enumerate(folders_by_condition(method.folder, conditions))
    }
    layout = {"keep_units": keep_units, "grey": settings["grey"], "luma": settings["luma"]}
    switches = trace, store is not None
    # A picture is read again when its runs have their turn, so that few are in memory.
    read = lru_cache(maxsize=1)(lambda name: sources[name]())

    def trial(name: str, *fields: Any) -> Trial:
        return Trial(read(name), *fields)

    def fill(row: Row, image: Row, method: ComparedMethod, result: Row) -> None:
        unwanted = ("png",) if trace else ("png", "trace")
        row |= {name: value for name, value in result.items() if name not in unwanted}
        if store and "png" in result:
            name = f"{slug(row['method'])}_{name_of_condition(row)}"
            owner = owner_of_result(row, image, method.described)
            row["picture"] = store.keep_picture(b64decode(result["png"]), row["image"], name, owner)

    by_condition: list[list[Job]] = [[] for _ in conditions]
    for name in sources:
        blank = dict.fromkeys(COLUMNS) | {"image": name}
        try:
            picture = read(name)
        except (InputError, OSError) as error:
            record["results"].append(blank | failure(error))
            continue
        peak = Peak.of(picture, settings["peak"])
        entry = {
            "name": name,
            "shape": picture.image.shape,
            "sha256": digest(picture.spectra if isinstance(picture, FullScan) else picture.image),
            "luma": settings["luma"] if picture.image.shape[2:] == (3,) else None,
            "peak": peak.stated,
        } | ({"is_peak_given": True} if peak.is_given else {})
        record["images"].append(entry)
        owner = owner_of_original(entry)
        if store:
            entry["picture"] = store.keep_picture(as_png(picture), name, "original", owner)
            for condition in conditions if save_measurements else ():
                _save_measurements(store, entry, picture, condition)
        for (index, condition), method in product(enumerate(conditions), methods):
            row = (
                blank
                | condition.columns
                | {"method": method.label, "rate": condition.columns["requested_rate"]}
            )
            if (
                isinstance(picture, FullScan)
                and row["operator"] == "gaussian"
                and not condition.own
            ):
                row["operator"] = "fourier"
            record["results"].append(row)
            folder = folders.get((method.label, index))
            theirs = folder and partial(folder.read, name, **layout)
            identities = owner, picture.integers, peak, condition.identity(picture)
            job = Job(
                None if folder else key_of(identities, keys[method.label]),
                method.is_local or condition.own is not None,
                partial(trial, name, condition, method, peak, entry["luma"], theirs, *switches),
                partial(fill, row, entry, method),
                needs="trace" if trace else "status",
            )
            by_condition[index].append(job)
    return [job for some in by_condition for job in some]


def _save_measurements(
    store: Store, entry: Row, picture: Original, condition: SamplingCondition
) -> None:
    """Write a picture's measurements, with their sampling patterns, to `measurements/`.

    An operator made of functions cannot be stored, so only its values go to a `.npy` file.
    """
    try:
        measured = condition.measure(picture)
    except Exception:  # the runs report it
        return
    stem = f"{name_of_condition(condition.columns)}/{slug(without_extension(entry['name']))}"
    owner = owner_of_original(entry), key_of(condition.identity(picture))
    path = store.place(store.claim(f"measurements/{stem}", ".npz", owner))
    with store.guarded():
        if measured.operator.name == "functions":
            with write_atomically(path.with_suffix(".npy")) as file:
                np.save(file, measured.values)
        else:
            measured.save(path, embed=built_operator(measured.operator).stored_patterns is not None)
