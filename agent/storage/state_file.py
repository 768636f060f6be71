"""The state database as its file comes and goes: opened when needed, and replaced when damaged."""

import sqlite3
from collections.abc import Callable
from pathlib import Path

from agent.storage import recovery
from agent.storage.database import Database, is_damage
from agent.storage.rows import Salvage, salvage


class StateFile:
    """Methods block. `explain` puts what is lost and an error into words."""

    def __init__(self, path: Path, explain: Callable[[str, Exception], str]) -> None:
        self.salvaged: Salvage | None = None  # from the last damage, even if no new file was made
        self._path, self._explain = path, explain
        self._database: Database | None = None

    def open(self, tell: Callable[[str], None]) -> Database:
        """Tried anew at each write, so that a disk that has been cleared is used again."""
        if self._database is None:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            try:
                self._database = Database(self._path)
            except Exception as error:
                if not is_damage(error):
                    raise
                self._replace(tell)
                self._database = Database(self._path)
        return self._database

    def change(
        self, change: Callable[[Database], None], tell: Callable[[str], None]
    ) -> Path | None:
        """Returns the file that has yet to be synced, if any."""
        try:
            change(database := self.open(tell))
        except Exception as error:
            if not is_damage(error):
                raise
            # Damaged since it was opened. Opening it again saves what is whole.
            self.close()
            change(database := self.open(tell))
        return database.unsynced

    def close(self) -> None:
        database, self._database = self._database, None
        if database is not None:
            database.close()

    def _replace(self, tell: Callable[[str], None]) -> None:
        self.salvaged = saved = salvage(self._path.read_bytes())
        try:
            kept = recovery.replace(self._path, saved)
        except (OSError, sqlite3.Error) as failure:
            tell(self._explain("the state database is damaged, and is not replaced", failure))
            raise
        tell(f"the state database is damaged; it is kept as {kept}; {recovery.account(saved)}")
