"""Output folders. A command replaces a file only if its own kind wrote it, and it is unedited.

A *kind* is a command, such as "run" or "import". A folder's *manifest* is a hidden file with the
kind and the hash of each file that Roadside wrote there. A *draft* is a temporary folder in which
a set of files is written before `publish` moves them into place.
"""

import hashlib
import json
import os
import uuid
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from roadside.common.atomic import open_atomic
from roadside.common.errors import InputError
from roadside.common.temporary import locked, remove_abandoned, temporary_folder

_MANIFEST, _LOCK = ".roadside.json", ".roadside.lock"


class _Entry(NamedTuple):
    kind: str
    #: The new hash and the one before it, since a crash may come before the file is replaced.
    sha256: list[str]


class Output:
    """Made before the work starts, to refuse early any of `names` that may not be replaced.

    `inputs` are the files that the command reads. `force` allows replacing any file.
    """

    def __init__(
        self,
        folder: str | Path,
        kind: str,
        names: Iterable[str],
        *,
        force: bool,
        inputs: Iterable[str | Path] = (),
    ) -> None:
        self.folder = Path(folder)
        self._kind = kind
        self._force = force
        self._inputs = list(inputs)
        self._check(self.folder, names)
        with temporary_folder(self.folder):
            pass  # find out now, and not after the work, if the folder cannot be written
        remove_abandoned()

    @contextmanager
    def draft(self) -> Iterator[Path]:
        """A folder in which to write files for `publish`. Errors name the files' final places."""
        with temporary_folder(self.folder) as draft:
            try:
                yield draft
            except OSError as error:
                if error.filename is not None and Path(error.filename).parent == draft:
                    error.filename = str(self.folder / Path(error.filename).name)
                raise

    def publish(self, draft: Path, *, outdated: Collection[str] = (), below: str = "") -> None:
        """Move a draft's files into the folder, or into its subfolder `below`.

        `outdated` names are deleted first, if Roadside wrote them and nobody has changed them.
        If a protected file has appeared meanwhile, the draft is kept as a visible folder.
        """
        folder = self.folder / below
        hashes = {path.name: _sha256(path) for path in sorted(draft.iterdir())}
        with locked(self.folder / _LOCK):
            try:
                self._check(folder, hashes)
            except InputError as error:
                kept = draft.rename(self.folder / f"kept-{uuid.uuid4().hex[:8]}")
                raise InputError(f"{error}. The new files are kept in {kept}") from None
            manifest = _read_manifest(folder)
            ours = {
                name: found
                for name in (*outdated, *hashes)
                if (entry := manifest.get(name))
                and (self._force or entry.kind == self._kind)
                and (found := _sha256(folder / name)) in entry.sha256
            }
            for name, new in hashes.items():
                manifest[name] = _Entry(self._kind, [new, ours.get(name, new)])
            _write_manifest(draft, manifest)
            (draft / _MANIFEST).replace(folder / _MANIFEST)
            for name in ours.keys() & outdated:
                (folder / name).unlink()
            for name in hashes:
                (draft / name).replace(folder / name)

    def write(self, texts: dict[str, str]) -> None:
        """Publish text files, which are given by name."""
        with self.draft() as draft:
            for name, text in texts.items():
                with open_atomic(draft / name) as file:
                    file.write(text)
            self.publish(draft)

    def claim(self, name: str) -> None:
        """Note a file that was written in place, since a crash must not lose its beginning."""
        with locked(self.folder / _LOCK):
            entry = _Entry(self._kind, [_sha256(self.folder / name)])
            _write_manifest(self.folder, _read_manifest(self.folder) | {name: entry})

    def _check(self, folder: Path, names: Iterable[str]) -> None:
        """Refuse the names that may not be replaced, or else make the folder."""
        taken = [folder / name for name in names if os.path.lexists(folder / name)]
        for path in taken:
            if path.exists() and not path.is_file():
                what = "a folder" if path.is_dir() else "not a regular file"
                raise InputError(f"{path}: it is {what}, and cannot be replaced")
        causes = {} if self._force else {path: self._why_protected(path) for path in taken}
        if protected := [path for path, cause in causes.items() if cause]:
            first, *others = protected
            also = f" (also in the way: {', '.join(p.name for p in others)})" if others else ""
            raise InputError(
                f"{first}: {causes[first]}{also}. Write elsewhere, or give --force "
                f"(force=True in Python) to replace {'them' if others else 'it'}"
            )
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
            raise InputError(f"{folder}: cannot be the output folder: {cause}") from None

    def _why_protected(self, path: Path) -> str | None:
        if path.exists() and any(map(path.samefile, filter(os.path.exists, self._inputs))):
            return "it is also an input"
        # Hash the file first: another process would update the manifest before the file.
        found, entry = _sha256(path), _read_manifest(path.parent).get(path.name)
        if entry is None:
            return "Roadside has no record of writing it"
        if found not in entry.sha256:
            return "it has been changed since Roadside wrote it"
        if entry.kind != self._kind:
            return f"it was written by {entry.kind}, and this is {self._kind}"
        return None


def _sha256(path: Path) -> str:
    """A file's hash. Empty for a link, which Roadside never writes, and for an unreadable file."""
    try:
        if path.is_symlink() or not path.is_file():
            return ""
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return ""


def _write_manifest(folder: Path, manifest: dict[str, _Entry]) -> None:
    with open_atomic(folder / _MANIFEST) as file:
        json.dump({name: entry._asdict() for name, entry in manifest.items()}, file)


def _read_manifest(folder: Path) -> dict[str, _Entry]:
    """The entries of the files that are still there. A damaged manifest counts as empty."""
    try:
        return {
            name: _Entry(entry["kind"], list(entry["sha256"]))
            for name, entry in json.loads((folder / _MANIFEST).read_bytes()).items()
            if os.path.lexists(folder / name)
        }
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return {}
