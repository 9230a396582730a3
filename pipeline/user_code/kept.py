"""Restore a user's function from the copies in a launch's folder. Only code that has the stored hash is run."""

import json
import pickle
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path, PureWindowsPath
from typing import Any

from analysis.stored.format import PARAM_PREFIX
from pipeline.errors import InputError
from pipeline.user_code.data_files import DataFile
from pipeline.user_code.file_function import FileFunction
from pipeline.user_code.function import UserFunction, metric_record
from pipeline.user_code.live_function import LiveFunction
from pipeline.user_code.sources import read_text


class KeptCode:
    """The copies in one launch's folder.

    Attributes:
        notes: A sentence for each copy that was used because its original has changed or moved.
    """

    def __init__(self, launch: Path) -> None:
        self.notes: list[str] = []
        self._launch = launch.absolute()

    def function(self, kind: str, name: str, content_hash: str, specs: Iterable[str]) -> UserFunction:
        """Read the function from its original file, if one of ``specs`` is unchanged, and else from the copy.

        Raises:
            InputError: The copy is damaged. Or the original of anything but a metric has been edited: the user
                might take the result for that of the new code.
        """
        file_name, _, function = name.rpartition(":")
        if (snapshot := self._launch / f"{content_hash}-{function}.pickle").is_file():
            return UserFunction.of(_unpickled(snapshot, content_hash), kind)
        current = []
        for spec in specs:
            if name_in(spec) == name:
                with suppress(InputError):
                    current.append(FileFunction.read(spec))
        if unchanged := [code for code in current if code.content_hash == content_hash]:
            return UserFunction.of(unchanged[0], kind)

        copy = next((code for code in self._copies(name, content_hash) if code.content_hash == content_hash), None)
        place = self._launch / content_hash
        place = place if place.is_dir() else place.with_name(f"{content_hash}-{file_name}")
        if copy is None:
            raise InputError(
                f"{name} has changed or is gone, and its copy {place} no longer has the hash {content_hash}."
            )
        texts = set(copy.sources.files.values())
        if kind != "metric" and current and all(set(code.sources.files.values()) - texts for code in current):
            raise InputError(
                f"{name} or a file that it imports has been edited: it no longer has the hash {content_hash}. "
                f"Restore it from {place}, or move it away to have that copy run."
            )
        self.notes.append(f"{name} is no longer as or where it was. Taking the copy {place}")
        return UserFunction.of(copy, kind)

    def bind(self, function: UserFunction, values: Mapping[str, Any]) -> UserFunction:
        """Bind the values of a row's ``param_NAME`` columns, taking data files from the copies."""
        paths = {parameter.name for parameter in function.signature if parameter.is_path}
        return function.bind(
            {name: self._data_file(value) if name in paths and value else value for name, value in values.items()}
        )

    def metric(self, function_name: str, metric_hash: str, settings: Mapping[str, Any]) -> UserFunction | None:
        """The metric as the point with these columns had it, or None if this launch did not use it there."""
        record = self._launch / metric_record(function_name, metric_hash)
        if not record.is_file():
            return None
        try:
            about = json.loads(record.read_bytes())
            spec, content_hash, arguments = about["spec"], about["content_hash"], about["arguments"]
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{record} is damaged.") from None
        shared = {name: settings.get(PARAM_PREFIX + name, ...) for name in about.get("shared", ())}
        if ... in shared.values():
            return None
        metric = self.function("metric", name_in(spec), content_hash, [spec])
        return self.bind(metric, arguments | shared).sharing(shared)

    def _copies(self, name: str, content_hash: str) -> Iterator[FileFunction]:
        """Read the function from each copied file that may be its entry file."""
        file_name, _, function = name.rpartition(":")
        single = self._launch / f"{content_hash}-{file_name}"
        several = sorted((self._launch / content_hash).rglob("*.py"), key=lambda file: file.name != file_name)
        for file in several or [single]:
            with suppress(InputError):
                code = FileFunction.of(file if several else file.with_name(file_name), read_text(file), function)
                yield replace(code, name=name)  # the file that was named may have been a link to this one

    def _data_file(self, label: str) -> DataFile:
        """Read the launch's copy of the data file labelled ``NAME#HASH``. Raises InputError if changed or gone."""
        name, _, start = label.rpartition("#")
        for path in self._launch.iterdir():
            is_named = path.name.startswith(start) and path.name.partition("-")[2] == name
            if is_named and (file := DataFile.read(path, name)).label == label:
                return file
        raise InputError(f"The copy of the data file {name} in {self._launch} has changed or is gone.")


def name_in(spec: str) -> str:
    """``mine.py:solve``, from a stored ``FILE.py:FUNCTION`` that any operating system wrote."""
    file, _, function = spec.rpartition(":")
    return f"{PureWindowsPath(file).name if PureWindowsPath(file).drive else Path(file).name}:{function}"


def _unpickled(path: Path, content_hash: str) -> LiveFunction:
    try:
        code = pickle.loads(path.read_bytes())
    except Exception as error:
        raise InputError(f"The saved function {path} cannot be read ({error}).") from None
    if not isinstance(code, LiveFunction) or code.content_hash != content_hash:
        raise InputError(f"{path} is not the function that has the hash {content_hash}.")
    return code
