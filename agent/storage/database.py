"""Missions and their progress, in SQLite."""

import sqlite3
from collections.abc import Sequence
from pathlib import Path

from agent.errors import SetupError
from agent.flight.mission.resume_point import ResumePoint
from agent.storage.rows import Salvage, by_digest, is_whole, read_resume_point, resume_point_text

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
# Beside the numbered schema, so that the first release still opens the file after a rollback.
_TOURS = "CREATE TABLE IF NOT EXISTS tours (key TEXT PRIMARY KEY, tour BLOB NOT NULL)"
_QUEUE = "CREATE TABLE IF NOT EXISTS queue (key TEXT, document BLOB, place INTEGER)"
_OPTIONAL = ("tours", "queue")
_COLUMNS = {
    "missions": "key TEXT 0 1, document BLOB 1 0, accepted INTEGER 1 0, loaded INTEGER 1 0",
    "bookmarks": "key TEXT 0 1, bookmark TEXT 1 0",
    "tours": "key TEXT 0 1, tour BLOB 1 0",
    "queue": "key TEXT 0 0, document BLOB 0 0, place INTEGER 0 0",
}
_PLAUSIBLE_VERSIONS = range(100)
# Errors of the disk or the computer, for which the file is not to blame.
_SURROUNDINGS = tuple(
    f"SQLITE_{name}"
    for name in ("CANTOPEN", "FULL", "IOERR", "READONLY", "BUSY", "LOCKED", "PERM", "NOMEM")
)


def is_damage(error: Exception) -> bool:
    """Whether an error of a `Database` comes from what is in its file."""
    # A message of SQLite's that quotes a damaged schema fails to decode, with a ValueError.
    name = getattr(error, "sqlite_errorname", None) or ""
    return isinstance(error, sqlite3.Error | ValueError) and not name.startswith(_SURROUNDINGS)


class Database:
    """Methods raise sqlite3.Error.

    A change outlives the process when its method returns. It outlives a power cut after `sync`, or
    once the file `unsynced` has been synced.

    Opening checks all of the file, and writes nothing to one that is damaged.
    """

    def __init__(self, path: Path) -> None:
        self._write_ahead_log: Path | None = None
        self._synced_changes = 0
        self._sql = sqlite3.connect(path, check_same_thread=False)
        try:
            self._migrate(path)
        except Exception:
            self.close()
            raise

    @property
    def unsynced(self) -> Path | None:
        return self._write_ahead_log if self._sql.total_changes > self._synced_changes else None

    def sync(self) -> None:
        """It also moves all changes into the file itself, which can then be copied alone."""
        ((_, changed, moved),) = self._sql.execute("PRAGMA wal_checkpoint").fetchall()
        if moved == changed:  # else another program is reading
            self._synced_changes = self._sql.total_changes

    def loaded_mission(self) -> bytes | None:
        row = self._sql.execute("SELECT document FROM missions WHERE loaded").fetchone()
        return bytes(row[0]) if row else None

    def queued_missions(self) -> list[bytes]:
        return [bytes(document) for _, document, _ in self._queue()]

    def resume_points(self) -> dict[str, ResumePoint]:
        tours, resume_points = {}, {}
        if self._sql.execute("PRAGMA table_info(tours)").fetchall():
            tours = by_digest(tour for (tour,) in self._sql.execute("SELECT tour FROM tours"))
        for key, text in self._sql.execute("SELECT key, bookmark FROM bookmarks").fetchall():
            try:
                resume_points[key], lacks_tour = read_resume_point(text, tours)
            except (ValueError, TypeError, RecursionError) as error:
                raise sqlite3.DatabaseError("a saved progress is malformed") from error
            _require(not lacks_tour, "a scan's tour is malformed")
        return resume_points

    def restore(self, saved: Salvage) -> None:
        """Into a database that is new."""
        with self._sql as sql:
            for number, (key, document, _, loaded) in enumerate(saved.missions, 1):
                row = key, document, number, loaded and number == len(saved.missions)
                sql.execute("INSERT INTO missions VALUES (?, ?, ?, ?)", row)
            self._write_queue(saved.queue)
        for key, resume_point in saved.resume_points.items():
            self.save_resume_point(key, resume_point)

    def save_mission(
        self, key: str, document: bytes, queue: Sequence[tuple[str, bytes]] = ()
    ) -> None:
        """As the loaded one. `queue` has the key and the document of each that waits."""
        with self._sql as sql:
            sql.execute(_TOURS)
            sql.execute("UPDATE missions SET loaded = 0 WHERE loaded")
            self._write_queue(queue)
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
            sql.execute("DELETE FROM tours WHERE key NOT IN (SELECT key FROM bookmarks)")

    def unload_mission(self) -> None:
        with self._sql as sql:
            sql.execute("UPDATE missions SET loaded = 0 WHERE loaded")
            self._write_queue(())

    def save_resume_point(self, key: str, resume_point: ResumePoint | None) -> None:
        with self._sql as sql:
            if resume_point is None:
                sql.execute("DELETE FROM bookmarks WHERE key = ?", (key,))
                return
            sql.execute(
                "REPLACE INTO bookmarks VALUES (?, ?)", (key, resume_point_text(resume_point))
            )
            if resume_point.tour is not None:
                sql.execute(_TOURS)
                sql.execute(
                    """
                    INSERT INTO tours VALUES (?, ?)
                    ON CONFLICT (key) DO UPDATE SET tour = excluded.tour WHERE tour != excluded.tour
                    """,
                    (key, resume_point.tour),
                )

    def close(self) -> None:
        self._sql.close()

    def _queue(self) -> list[tuple[str, bytes, int]]:
        if not self._sql.execute("PRAGMA table_info(queue)").fetchall():
            return []
        return self._sql.execute("SELECT key, document, place FROM queue ORDER BY place").fetchall()

    def _write_queue(self, queue: Sequence[tuple[str, bytes]]) -> None:
        """Rows that stay are left alone, as a document can have megabytes."""
        sql, new, place = self._sql, list(queue), 0
        for key, _, place in self._queue():
            if new and new[0][0] == key:
                del new[0]
            else:
                sql.execute("DELETE FROM queue WHERE place = ?", (place,))
        for number, (key, document) in enumerate(new, place + 1):
            sql.execute(_TOURS)  # a release that knows no queue expects it beside any third table
            sql.execute(_QUEUE)
            sql.execute("INSERT INTO queue VALUES (?, ?, ?)", (key, document, number))

    def _migrate(self, path: Path) -> None:
        # Before SQLite takes its lock, which closing the file a second time would drop.
        with path.open("rb") as file:
            header = file.read(20)
        (version,) = self._sql.execute("PRAGMA user_version").fetchone()
        _require(version in _PLAUSIBLE_VERSIONS, "its version is no Skyrail's")
        if version > len(_MIGRATIONS):
            raise SetupError(
                f"{path} was written by a later Skyrail (schema {version}): upgrade, or choose "
                "another --state-dir"
            )
        if version:
            self._check(header)
        # A deleted row that stayed on its page would come back if the file had to be salvaged.
        self._sql.execute("PRAGMA secure_delete = ON")
        # EXTRA also syncs the folder, without which a power cut can undo the latest commit.
        self._sql.execute("PRAGMA synchronous = EXTRA")
        for number, script in enumerate(_MIGRATIONS[version:], version + 1):
            self._sql.executescript(f"BEGIN; {script} PRAGMA user_version = {number}; COMMIT;")
        # With a rollback journal, which some file systems insist on, each commit takes five syncs.
        if self._sql.execute("PRAGMA journal_mode = WAL").fetchall() == [("wal",)]:
            self._write_ahead_log = Path(f"{path.resolve()}-wal")
            self._sql.execute("PRAGMA synchronous = NORMAL")

    def _check(self, header: bytes) -> None:
        sql = self._sql
        _require(set(header[18:]) <= {1, 2}, "its header is malformed")
        _require(
            sql.execute("PRAGMA integrity_check(1)").fetchall() == [("ok",)], "it is malformed"
        )
        tables = sql.execute("SELECT name, sql FROM sqlite_master WHERE type = 'table'").fetchall()
        names = {name for name, _ in tables}
        for table, expected in _COLUMNS.items():
            columns = sql.execute(f"PRAGMA table_info({table})").fetchall()
            found = ", ".join(f"{each[1]} {each[2]} {each[3]} {each[5]}" for each in columns)
            absent = table in _OPTIONAL and not columns and names <= _COLUMNS.keys()
            _require(found == expected or absent, f"its table {table} is malformed")
        for key, document in sql.execute("SELECT key, document FROM missions"):
            _require(is_whole(key, document), "a mission is malformed")
        for key, document, place in self._queue():
            _require(is_whole(key, document) and type(place) is int, "its queue is malformed")
        misnumbered = sql.execute(
            """
            SELECT 1 FROM missions WHERE typeof(accepted) != 'integer' OR loaded NOT IN (0, 1)
                OR (loaded AND accepted < (SELECT max(accepted) FROM missions))
            """
        )
        _require(not misnumbered.fetchall(), "its missions are out of order")
        self.resume_points()


def _require(condition: bool, problem: str) -> None:
    if not condition:
        raise sqlite3.DatabaseError(problem)
