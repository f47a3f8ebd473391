"""One door to every format of signal file."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from eeglens.core.errors import UserError
from eeglens.data.readers import vendors
from eeglens.data.readers.edf import read_edf
from eeglens.data.readers.plain import read_plain
from eeglens.data.signals import Signal

TEXT = (".csv", ".tsv", ".txt", ".asc")
BINARY = {
    ".edf": read_edf,
    ".bdf": read_edf,
    ".rec": read_edf,
    ".gdf": vendors.read_gdf,
    ".vhdr": vendors.read_brainvision,
    ".set": vendors.read_eeglab,
    ".fif": vendors.read_fif,
    ".fif.gz": vendors.read_fif,
}
_PARTS = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}


def suffix_of(path: Path) -> str:
    """Return the suffix that names a file's format."""
    return ".fif.gz" if path.name.lower().endswith(".fif.gz") else path.suffix.lower()


def read_file(
    path: Path | str, *, sfreq: float | None = None, rename: Mapping[str, str] | None = None
) -> Signal:
    """Read the EEG of a file. ``sfreq`` is the rate of a text file, which states none."""
    path = Path(path)
    suffix = suffix_of(path)
    try:
        check_file(path)
        if suffix in _PARTS:
            header = path.with_suffix(_PARTS[suffix]).name
            raise UserError(f'"{path.name}" is only a part of a recording. Name "{header}".')
        if suffix in TEXT:
            signal = read_plain(path, sfreq, rename)
        elif suffix in BINARY:
            signal = BINARY[suffix](path, rename)
        else:
            raise UserError(
                f'"{path.name}" is not in a format that is read ({", ".join([*BINARY, *TEXT])}).'
                " Export it as EDF."
            )
    except OSError as error:
        raise UserError(f'"{path}" cannot be read: {error.strerror}. Check the path.') from error
    if not signal.data.size:
        raise UserError(f'"{path.name}" holds no samples. Export it again.')
    return signal


def check_file(path: Path) -> None:
    """Refuse what a failed copy or download leaves under a recording's name."""
    path.stat()
    if not path.is_file():
        raise UserError(f'"{path}" is not a file. Name a recording.')
    with path.open("rb") as file:
        start = file.read(256).lower().lstrip(b"\xef\xbb\xbf \t\r\n")
    if not path.stat().st_size:
        problem = "is empty"
    elif start.startswith((b"<!doctype", b"<html", b"<?xml", b"<head")):
        problem = "is a web page, not a recording"
    elif start.startswith((b"version https://git-lfs", b"/annex/objects", b"../.git/annex")):
        problem = "is a Git LFS or git-annex pointer, not the recording itself"
    else:
        return
    raise UserError(f'"{path.name}" {problem}. Copy or download it again.')


def companions(path: Path) -> list[Path]:
    """Return the other files that are read with this one."""
    match suffix_of(path):
        case ".vhdr":
            return [file for file in vendors.brainvision_files(path, []) if file]
        case ".set":
            return vendors.eeglab_files(path)
        case ".fif":
            return vendors.fif_files(path)
    return []
