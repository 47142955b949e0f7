"""Brings a competition up to date with a hub's folder. What is stored tells what has changed, so no state is kept."""

import io
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

from tailrank.client.competition import Competition
from tailrank.client.errors import ApiError
from tailrank.client.hub.config import HubTarget
from tailrank.client.hub.model_output import ModelFile, ModelReader, Rows
from tailrank.client.hub.tables import SUFFIXES, files_in
from tailrank.client.hub.target_data import Observations, find_observations
from tailrank.client.shapes import Json, Receipt
from tailrank.client.transport import Progress
from tailrank.core.errors import Notice, TailrankError, shown
from tailrank.ingest.choices import folded_target

_VALUES_AT_ONCE = 400_000
# Any other refusal would be the same for the next file.
_ABOUT_ONE_FILE = (413, 415, 422)
# As hubs rank: everyone, on whatever was merged.
_HUB_RULES = {"order": "warn", "missing": "pairwise", "min_coverage": 0}


class HubImport:
    """One import, and its tally."""

    def __init__(
        self, hub: HubTarget, competition: Competition, on_invalid: Literal["reject", "skip"], on_progress: Progress
    ) -> None:
        self._hub, self._competition, self._on_invalid, self._on_progress = hub, competition, on_invalid, on_progress
        self._is_new = False
        self._files = dict.fromkeys(("sent", "unchanged", "without_target", "faulty"), 0)
        self._stored = {"forecasts": 0, "removed": 0, "outcomes": 0}
        self._errors: list[Json] = []
        self._warnings: dict[Notice, list[str]] = defaultdict(list)

    def run(self, create: Callable[..., Any], settings: Json, target_data: Path | None, release: int | None) -> Json:
        """Imports, and returns the report. `create` makes the competition from its fields."""
        hub = self._hub
        folders = [path for path in sorted(hub.model_output.glob("[!._]*")) if path.is_dir()]
        if not hub.model_output.is_dir():
            raise TailrankError("not_a_hub", f"There is no folder {hub.model_output}.")
        observations = self._observations(target_data, release)
        described = self._prepare(create, settings, observations)
        self._send_outcomes(observations, described, release)
        self._send_models(
            {folder.name.removeprefix("model_id="): self._tables(folder) for folder in folders}, described
        )
        baselines = [folder.name for folder in folders if folder.name.casefold().endswith("baseline")]
        if self._is_new and baselines and not described["baseline"]:
            self._warn(Notice("no_baseline", f"For scaled_skill, set the baseline, perhaps to {shown(baselines[0])}."))
        return {
            "id": self._competition.id,
            "target": hub.name,
            "created": self._is_new,
            "revision": self._competition.describe()["revision"],
            "target_data": [self._name(path) for path in observations.paths],
            "files": self._files,
            **self._stored,
            "errors": self._errors,
            "warnings": [{**asdict(notice), "files": files} for notice, files in self._warnings.items()],
        }

    def _observations(self, given: Path | None, release: int | None) -> Observations:
        try:
            found = find_observations(self._hub, given, vintages=release is not None)
        except TailrankError as error:
            if given is not None:
                raise
            # A hub has none until its first round has closed.
            if error.code == "no_target_data":
                self._warn(Notice(error.code, error.detail))
            else:
                self._fail(self._hub.folder / "target-data", error)
            return Observations([])
        if not found.named and given is None:
            detail = f"Its rows name no target, and were taken for {shown(self._hub.name)}."
            self._warn(Notice("assumed_target", detail), found.paths[0])
        return found

    def _prepare(self, create: Callable[..., Any], settings: Json, observations: Observations) -> Json:
        """The competition's description, once it exists with the hub's horizons and the given settings."""
        hub = self._hub
        try:
            described = self._competition.describe()
        except ApiError as error:
            if error.status != 404:
                raise
            if not (hub.step or settings.get("step")):
                detail = f"tasks.json gives {shown(hub.name)} no time_unit. Say how long a horizon is, as in step=P7D."
                raise TailrankError("missing_parameter", detail, parameter="step") from None
            by_horizon = observations.differ_by_horizon(unless_shown=hub.output_type == "pmf")
            terms = {"title": hub.title, "hub_target": hub.name, "horizons": hub.horizons, "step": hub.step}
            create(**hub.definition() | _HUB_RULES | terms | {"outcome_per_horizon": by_horizon} | settings)
            self._is_new = True
            return self._competition.describe()
        kind, own = described["functional"]["type"], described["hub_target"] or hub.name
        if folded_target(own) != folded_target(hub.name) or kind != hub.definition()["functional"]["type"]:
            detail = f"{shown(described['id'])} scores {kind} of {shown(own)}. Import this target under another id."
            raise TailrankError("other_target", detail)
        terms = {"hub_target": own, "step": described["step"] or hub.step}
        if not set(hub.horizons) <= set(described["horizons"]):
            terms["horizons"] = sorted({*hub.horizons, *described["horizons"]})
        return self._competition.amend(**terms | settings)

    def _send_outcomes(self, observations: Observations, described: Json, release: int | None) -> None:
        send = partial(self._competition.send_outcomes, format="hubverse", release=release)
        target = self._hub.name if self._hub.rivals else None
        for path in observations.unread:
            try:
                self._stored["outcomes"] += self._write(partial(send, path, target=target), path)
            except (ApiError, OSError) as error:
                self._fail(path, error)
        if observations.table is None:
            return
        for content, rows in observations.parts(described["horizons"] if described["outcome_per_horizon"] else None):
            places = list(zip(rows["file"].to_pylist(), rows["line"].to_pylist(), strict=True))
            try:
                self._stored["outcomes"] += self._write(
                    partial(send, content, decimal="point"), observations.paths[0], places
                )
            except ApiError as error:
                faults = [fault for fault in error.errors if fault.line and fault.line > 1]
                found = [places[(fault.line or 0) - 2] for fault in faults]
                number = found[0][0] if found else 0
                if found:
                    own = zip(faults, found, strict=True)
                    error.errors = [replace(fault, line=line) for fault, (file, line) in own if file == number]
                self._fail(observations.paths[number], error)

    def _send_models(self, models: dict[str, list[Path]], described: Json) -> None:
        reader, done = ModelReader(self._hub, described), 0
        total = sum(map(len, models.values()))
        self._on_progress("import", done, total)
        # One model is read while the one before it is stored.
        with ThreadPoolExecutor(1) as pool:
            reads = (pool.submit(lambda paths: list(map(reader.read, paths)), paths) for paths in models.values())
            ahead = next(reads, None)
            for model in models:
                files, ahead = ahead.result() if ahead else [], next(reads, None)
                self._send_model(reader, model, files)
                done += len(files)
                self._on_progress("import", done, total)

    def _send_model(self, reader: ModelReader, model: str, files: list[ModelFile]) -> None:
        for file in (file for file in files if not file.has_target):
            self._files["without_target"] += 1
            self._warn(Notice("without_target", f"No {self._hub.output_type} row of the target is there."), file.path)
        turned = self._without_repeats([file for file in files if file.forecasts])
        odd = [file for file in files if file.has_target and not file.forecasts]
        changed = turned if self._is_new or not turned else self._changed(reader, model, turned, whole=not odd)
        self._files["unchanged"] += len(turned) - len(changed)
        for batch in _batches(changed):
            content = reader.as_parquet([file.forecasts for file in batch if file.forecasts])
            try:
                receipt = self._submit(content, model)
            except ApiError as error:
                if error.status not in _ABOUT_ONE_FILE:
                    raise
                odd += batch
                continue
            self._files["sent"] += len(batch)
            self._stored["forecasts"] += receipt["accepted"] - receipt["unchanged"]
            self._stored["removed"] += receipt["removed"]
            # The files' own warnings on order have the line.
            for notice in (Notice(**sent) for sent in receipt["warnings"] if sent["code"] != "order"):
                self._warn(notice, self._hub.model_output / model)
            for file in batch:
                for notice in file.notices:
                    self._warn(notice, file.path)
        for file in odd:
            self._send_as_it_is(model, file)

    def _send_as_it_is(self, model: str, file: ModelFile) -> None:
        options: Json = {"format": "hubverse", "column": file.columns or None}
        options["target"] = self._hub.name if self._hub.keys else None
        before = self._stored["removed"]
        try:
            stored = self._write(partial(self._submit, file.path, model, **options), file.path)
        except (ApiError, OSError) as error:
            self._fail(file.path, error)
            return
        self._stored["forecasts"] += stored
        self._files["sent" if stored or self._stored["removed"] > before else "unchanged"] += 1
        for notice in file.notices if stored else ():
            self._warn(notice, file.path)

    def _submit(self, content: bytes | Path, model: str, **options: Any) -> Receipt:
        if not self._is_new:
            options = {"replace": "origin", "unchanged": "skip", **options}
        return self._competition.submit(content, model, **options)

    def _write(self, send: Callable[..., Receipt], path: Path, places: Sequence[tuple[int, int]] = ()) -> int:
        """The number of rows stored. A dry run first spares the competition a revision that would change nothing."""
        send = partial(send, unchanged="skip", on_invalid=self._on_invalid)
        receipt = send(dry_run=not self._is_new)
        stored = receipt["accepted"] - receipt["unchanged"]
        if stored or receipt["removed"]:
            receipt = receipt if self._is_new else send()
            self._stored["removed"] += receipt["removed"]
            for notice in receipt["warnings"]:
                self._warn(Notice(notice["code"], notice["detail"]), path)
        if receipt["error_count"]:
            first = receipt["errors"][0]
            line = places[first["line"] - 2][1] if places else first.get("line")
            detail = f"Skipped {receipt['skipped']:,} invalid row(s), the first on line {line}: {first['detail']}"
            self._warn(Notice("invalid_rows", detail), path)
        return stored

    def _without_repeats(self, files: list[ModelFile]) -> list[ModelFile]:
        """The files less those that forecast an earlier one's target, as when a round is there in two formats."""
        kept: list[ModelFile] = []
        by_origin: dict[int, list[ModelFile]] = defaultdict(list)
        for file in files:
            twins = (other for origin in _origins(file) for other in by_origin[origin])
            twin = next((other for other in twins if _rows(other).keys() & _rows(file).keys()), None)
            if twin is None:
                kept.append(file)
                for origin in _origins(file):
                    by_origin[origin].append(file)
            elif _rows(file).items() <= _rows(twin).items():
                self._files["unchanged"] += 1
                self._warn(Notice("duplicate_target", f"It repeats {twin.path.name}."), file.path)
            else:
                detail = f"{twin.path.name} has other forecasts of the same targets, and was taken. Remove one of them."
                self._fail(file.path, TailrankError("duplicate_target", detail))
        return kept

    def _changed(self, reader: ModelReader, model: str, files: list[ModelFile], *, whole: bool) -> list[ModelFile]:
        """The files with an origin at which the stored forecasts are not the folder's. `whole` if there are no more."""
        export, stored = io.BytesIO(), {}
        try:
            self._competition.export("forecasts", export, model)
            stored = reader.exported(export.getvalue())
        except ApiError as error:
            if error.code != "unknown_forecaster":
                raise
        found: dict[int, Rows] = defaultdict(dict)
        for file in files:
            for origin, rows in file.forecasts.by_origin().items() if file.forecasts else ():
                found[origin] |= rows
        if whole and (gone := stored.keys() - found.keys()):
            detail = f"The stored forecasts of {len(gone):,} round(s) are no longer in the folder, and still count."
            self._warn(Notice("removed_files", detail), self._hub.model_output / model)
        differing = {origin for origin, rows in found.items() if rows != stored.get(origin)}
        return [file for file in files if _origins(file) & differing]

    def _tables(self, folder: Path) -> list[Path]:
        paths = list(files_in(folder))
        for path in paths:
            if path.suffix.lower() not in SUFFIXES:
                self._warn(Notice("skipped_files", "Left out: it is not named as CSV, Parquet or Arrow."), path)
        return [path for path in paths if path.suffix.lower() in SUFFIXES]

    def _warn(self, notice: Notice, path: Path | None = None) -> None:
        self._warnings[notice] += [self._name(path)] if path else []

    def _fail(self, path: Path, error: TailrankError | OSError) -> None:
        if isinstance(error, OSError):
            error = TailrankError("unreadable_file", f"{error.strerror}.")
        elif isinstance(error, ApiError) and error.status not in _ABOUT_ONE_FILE:
            raise error
        self._files["faulty"] += 1
        fields = {"code": error.code, "detail": error.detail, "error_count": error.error_count}
        self._errors.append({"file": self._name(path), **fields, "errors": list(map(asdict, error.errors))})

    def _name(self, path: Path) -> str:
        return (path.relative_to(self._hub.folder) if path.is_relative_to(self._hub.folder) else path).as_posix()


def _origins(file: ModelFile) -> set[int]:
    return set(file.forecasts.origins.tolist()) if file.forecasts else set()


def _rows(file: ModelFile) -> Rows:
    origins = file.forecasts.by_origin().values() if file.forecasts else ()
    return {target: values for rows in origins for target, values in rows.items()}


def _batches(files: list[ModelFile]) -> Iterator[list[ModelFile]]:
    """The files in groups small enough for a write. Neighbours with the same origins stay together."""
    batch: list[ModelFile] = []
    size = 0
    for file in files:
        if size > _VALUES_AT_ONCE and not _origins(file) & _origins(batch[-1]):
            yield batch
            batch, size = [], 0
        batch.append(file)
        size += file.forecasts.values.size if file.forecasts else 0
    if batch:
        yield batch
