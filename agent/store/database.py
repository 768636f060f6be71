"""Missions and their progress, in SQLite."""

import sqlite3
from pathlib import Path

from pydantic import ValidationError

from agent.errors import SetupError
from agent.flight.job import Bookmark

KEPT_MISSIONS = 20

# Entry n takes a database from version n to n + 1. A released entry never changes.
_MIGRATIONS = (
    """
    CREATE TABLE missions (
        key TEXT PRIMARY KEY,
        document BLOB NOT NULL,
        accepted INTEGER NOT NULL,  -- counts up; a companion computer's clock cannot be trusted
        loaded INTEGER NOT NULL
    );
    -- Apart, because updating a row rewrites all of it, and a document can have megabytes.
    CREATE TABLE bookmarks (key TEXT PRIMARY KEY, bookmark TEXT NOT NULL);
    """,
)


class Database:
    """Each change is on the disk when its method returns. Methods raise sqlite3.Error."""

    def __init__(self, path: Path) -> None:
        self._sql = sqlite3.connect(path, check_same_thread=False)
        try:
            self._migrate(path)
        except Exception:
            self.close()
            raise

    def loaded_mission(self) -> bytes | None:
        row = self._sql.execute("SELECT document FROM missions WHERE loaded").fetchone()
        return bytes(row[0]) if row else None

    def bookmarks(self) -> dict[str, Bookmark]:
        rows = self._sql.execute("SELECT key, bookmark FROM bookmarks")
        try:
            return {key: Bookmark.model_validate_json(text) for key, text in rows}
        except ValidationError as error:
            raise sqlite3.DatabaseError("a bookmark is malformed") from error

    def save_mission(self, key: str, document: bytes) -> None:
        with self._sql as sql:
            sql.execute("UPDATE missions SET loaded = 0 WHERE loaded")
            sql.execute(
                """
                INSERT INTO missions (key, document, accepted, loaded)
                VALUES (?, ?, (SELECT coalesce(max(accepted), 0) + 1 FROM missions), 1)
                ON CONFLICT (key) DO UPDATE SET accepted = excluded.accepted, loaded = 1
                """,
                (key, document),
            )
            # Unfinished missions are the last to go.
            sql.execute(
                """
                DELETE FROM missions WHERE key NOT IN (
                    SELECT key FROM missions LEFT JOIN bookmarks USING (key)
                    ORDER BY loaded DESC, bookmark IS NULL, accepted DESC LIMIT ?
                )
                """,
                (KEPT_MISSIONS,),
            )
            sql.execute("DELETE FROM bookmarks WHERE key NOT IN (SELECT key FROM missions)")

    def unload_mission(self) -> None:
        with self._sql as sql:
            sql.execute("UPDATE missions SET loaded = 0 WHERE loaded")

    def save_bookmark(self, key: str, bookmark: Bookmark | None) -> None:
        with self._sql as sql:
            if bookmark is None:
                sql.execute("DELETE FROM bookmarks WHERE key = ?", (key,))
            else:
                sql.execute(
                    "REPLACE INTO bookmarks VALUES (?, ?)", (key, bookmark.model_dump_json())
                )

    def close(self) -> None:
        self._sql.close()

    def _migrate(self, path: Path) -> None:
        (version,) = self._sql.execute("PRAGMA user_version").fetchone()
        if version > len(_MIGRATIONS):
            raise SetupError(
                f"{path} was written by a later Skyrail (schema {version}): upgrade, or choose "
                "another --state-dir"
            )
        # EXTRA also syncs the folder, without which a power cut can undo the latest commit.
        self._sql.execute("PRAGMA synchronous = EXTRA")
        for number, script in enumerate(_MIGRATIONS[version:], version + 1):
            self._sql.executescript(f"BEGIN; {script} PRAGMA user_version = {number}; COMMIT;")
