"""Zip archives, read within the limits of size."""

import io
import zipfile
import zlib
from typing import NoReturn

from planners.base.errors import MissionError
from planners.base.model import quoted
from planners.base.text import MAX_FILE_BYTES

MAX_ARCHIVE_FILES = 2_000

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, ValueError, NotImplementedError, OverflowError)


class Archive:
    """The KML and WPML files in a KMZ. Nothing is unpacked to disk."""

    def __init__(self, data: bytes) -> None:
        if data.count(b"PK\x01\x02") > MAX_ARCHIVE_FILES:
            raise MissionError(
                f"holds more than {MAX_ARCHIVE_FILES} files, which is the limit",
                remedy="split it into smaller files",
            )
        try:
            self._zip = zipfile.ZipFile(io.BytesIO(data))
        except _DAMAGE:
            _refuse_damage()
        self.names = [
            name
            for name in self._zip.namelist()
            if name.lower().endswith((".kml", ".wpml")) and not name.startswith("__MACOSX")
        ]

    def read(self, name: str) -> bytes:
        entry = self._zip.getinfo(name)
        if entry.file_size > MAX_FILE_BYTES:
            raise MissionError(
                f"{quoted(name)} unzips to more than the limit of {MAX_FILE_BYTES // 2**20} MiB",
                remedy="split it into smaller files",
            )
        # Only these two can be unpacked a bounded amount at a time, whatever size they declare.
        if entry.flag_bits & 1 or entry.compress_type not in (
            zipfile.ZIP_STORED,
            zipfile.ZIP_DEFLATED,
        ):
            raise MissionError(f"{quoted(name)} is encrypted or oddly packed: zip it plainly")
        try:
            with self._zip.open(entry) as stream:
                return stream.read(entry.file_size + 1)
        except _DAMAGE:
            _refuse_damage()


def _refuse_damage() -> NoReturn:
    raise MissionError("is a damaged zip archive", remedy="save or copy it again") from None
