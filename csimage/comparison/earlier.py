"""Keeping the earlier reports of an output folder, and merging them into a new report."""

import json
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import Any

from csimage.comparison import migration
from csimage.comparison.rows import ComparisonRecord, Row, counted, distinct, identity_of
from csimage.comparison.store import Store
from csimage.files.quoted_figures import identity_of_quoted
from csimage.support import strict_json
from csimage.support.errors import InputError, listed, warn

# The settings that a row on vectors depends on, beside its own columns.
_VECTOR_SETTINGS = ("length", "group_size", "noise", "seed", "threshold", "problem")


def owner_of_original(image: dict[str, Any]) -> object:
    """Return the identity of an original picture: its name, its checksum and its luma.

    `Store` uses this identity to decide which picture owns a file name.
    """
    return image["name"], image["sha256"], image["luma"]


def owner_of_result(row: Row, image: dict[str, Any], method: dict[str, Any]) -> object:
    """Return the identity of a run. A new row replaces an earlier row of the same identity."""
    return identity_of(row), owner_of_original(image), strict_json.dumps(method)


class EarlierReports:
    """The records in an output folder's `results.json` and `earlier/`, newest first.

    Their pictures keep their file names, so that the runs can be merged at any later time.
    """

    def __init__(self, store: Store, kind: str, *, add: bool) -> None:
        self._store, self._add, self._file = store, add, store.folder / "results.json"
        self._current = self._read(self._file) if self._file.exists() else None
        if self._current and (other := self._current["kind"]) != kind:
            raise InputError(f"{store.folder} holds a comparison of {other}; name another folder")
        # Among reports written in the same second, the latest has the longest file name.
        files = sorted(store.folder.glob("earlier/results-*.json"), key=lambda f: -len(f.name))
        older = sorted(filter(None, map(self._read, files)), key=lambda r: r["date"], reverse=True)
        self._records = [each for each in (self._current, *older) if each and each["kind"] == kind]
        for record in self._records:
            store.reserve(_pictures(record))

    def _read(self, file: Path) -> ComparisonRecord | None:
        try:
            return _checked(migration.upgraded(json.loads(file.read_bytes())))
        except (ValueError, LookupError, TypeError, AttributeError, ZeroDivisionError) as error:
            problem = f"{file} is damaged, or is no report that this csimage reads ({error!r:.80})"
            if self._add:
                raise InputError(f"{problem}; move it away, or leave out add (--add)") from error
            if file == self._file:
                warn(f"{problem}; it is kept in {file.parent / 'earlier'}")
            return None

    def announce(self, planned: ComparisonRecord) -> None:
        """Warn of the rows and quoted scores that the folder has and the planned report lacks."""
        rows, quoted = _lacking(self._current, planned, _by_owner(planned))
        requoted = set(map(identity_of_quoted, planned["published"]))
        changed = [each for each in quoted if identity_of_quoted(each) in requoted]
        can_add = planned["kind"] == "pictures"
        dropped = {
            "run" if can_add else "row": rows,
            "quoted figure": [each for each in quoted if each not in changed],
        }
        for noun, some in dropped.items():
            if some and not self._add:
                warn(
                    f"the new report will lack {counted(len(some), noun)} of the one in "
                    f"{self._store.folder} ({_methods_of(some)}). They are kept in its folder "
                    f"`earlier`{', and add=True (--add) merges them, now or later' * can_add}"
                )
        if changed:
            warn(
                f"the figures now quoted for {_methods_of(changed)} replace other ones at the same "
                "rates, which are kept in the folder `earlier`"
            )

    def give_way_to(self, new: ComparisonRecord) -> None:
        """Merge the earlier runs into `new` if `add` was given, and keep what `new` still lacks."""
        clashes = [name for old in self._records if self._add for name in _merge(new, old)]
        if clashes:
            warn(
                f"earlier runs are left out, since the same name now means another picture or "
                f"other options: {', '.join(dict.fromkeys(clashes))}. They stay in the folder "
                "`earlier`"
            )
        is_unreadable = self._current is None and self._file.exists()
        if is_unreadable or any(_lacking(self._current, new, _with_results(new))):
            self._store.move_results_to_earlier(self._current["date"] if self._current else None)


def _lacking(
    old: ComparisonRecord | None, new: ComparisonRecord, rows: dict[object, Row]
) -> tuple[list[Row], list[Row]]:
    """Return the results of `old` that these rows of `new` do not replace, and its lost quotes.

    A row on vectors replaces another only if it has at least the same trials and metrics.
    """
    if old is None:
        return [], []
    now, before = new["settings"], old["settings"]
    covers = new["kind"] == "pictures" or (
        now["trials"] >= before["trials"] and {*now["metrics"]} >= {*before["metrics"]}
    )
    return (
        [row for owner, row in _with_results(old).items() if not (covers and owner in rows)],
        [quoted for quoted in old["published"] if quoted not in new["published"]],
    )


def _runs(record: ComparisonRecord) -> Iterator[tuple[Row, Any, dict[str, Any]]]:
    """Yield each row that has a method, with the entries of its picture, if any, and its method."""
    images = {image["name"]: image for image in record["images"]}
    methods = {method["label"]: method for method in record["methods"]}
    for row in (row for row in record["results"] if row["method"] is not None):
        yield (
            row,
            images[row["image"]] if record["kind"] == "pictures" else None,
            methods[row["method"]],
        )


def _by_owner(record: ComparisonRecord) -> dict[object, Row]:
    """Return the rows that have a method, by their identities."""
    if record["kind"] == "pictures":
        return {owner_of_result(*run): run[0] for run in _runs(record)}
    settings = [record["settings"][name] for name in _VECTOR_SETTINGS]
    return {
        (row["measurements"], row["sparsity"], *settings, strict_json.dumps(method)): row
        for row, _, method in _runs(record)
    }


def _methods_of(rows: list[Row]) -> str:
    return listed(distinct(rows, "method"))


def _with_results(record: ComparisonRecord) -> dict[object, Row]:
    """Return the rows that succeeded, or in which at least one trial did, by their identities."""
    rows = _by_owner(record).items()
    return {owner: row for owner, row in rows if row["status"] == "ok" or row["snr"] is not None}


def _pictures(record: ComparisonRecord) -> dict[str, object]:
    """Return the owner of each file that a record has in `pictures/`, by its path."""
    rows = _with_results(record) if record["kind"] == "pictures" else {}
    originals = {image["picture"]: owner_of_original(image) for image in record["images"]}
    return originals | {row["picture"]: owner for owner, row in rows.items()}


def _checked(record: ComparisonRecord) -> ComparisonRecord:
    """Return a stored record, or raise an exception if it lacks something that is used later."""
    _lacking(record, record, {})
    set(map(identity_of_quoted, record["published"]))
    for path in map(PurePosixPath, _pictures(record)):
        if not path.is_relative_to("pictures") or ".." in path.parts:
            raise ValueError(f"{path} is outside the folder of pictures")
    return record


def _merge(merged: ComparisonRecord, old: ComparisonRecord) -> Iterator[str]:
    """Add the runs and quoted scores of `old` that `merged` lacks, and yield the names that clash.

    A name clashes if it means another picture, other options or another peak in `merged`. Runs with
    such a name are not added.
    """
    quoted = {identity_of_quoted(each): each for each in (*old["published"], *merged["published"])}
    merged["published"] = list(quoted.values())
    images = {image["name"]: image for image in merged["images"]}
    methods = {method["label"]: method for method in merged["methods"]}
    present, before = set(map(identity_of, merged["results"])), len(merged["results"])
    for row, image, method in _runs(old):
        if identity_of(row) in present:
            continue
        current = images.get(row["image"], image)
        if owner_of_original(current) != owner_of_original(image):
            yield row["image"]
        elif strict_json.dumps(methods.get(row["method"], method)) != strict_json.dumps(method):
            yield row["method"]
        elif (peak := migration.peak_of(image, current)) != current.get("peak"):
            yield f"{row['image']} (scored with another peak)"
        else:
            images.setdefault(row["image"], image)
            methods.setdefault(row["method"], method)
            merged["results"].append(row | {"peak": peak if row["status"] == "ok" else None})
    if len(merged["results"]) > before:
        origin = {name: old[name] for name in ("date", "versions", "machine", "settings")}
        origins = {each["date"]: each for each in (*old["merged"], origin, *merged["merged"])}
        merged["merged"] = list(origins.values())
        # The earlier pictures and methods keep their places in the tables.
        for name, key, kept in (("images", "name", images), ("methods", "label", methods)):
            order = dict.fromkeys([*(each[key] for each in old[name]), *kept])
            merged[name] = [kept[each] for each in order if each in kept]
