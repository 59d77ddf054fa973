"""Scratch databases of both kinds: their rows, and the file that each is frozen as."""

import json
import os
import re
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Self
from uuid import uuid4

from binary import Binary, Failure, output_of

Tables = dict[str, list[dict[str, Any]]]


def in_order(tables: Tables) -> Tables:
    return {name: sorted(rows, key=repr) for name, rows in tables.items()}


class Sqlite:
    FROZEN = "sqlite/referrald.db"

    def __init__(self, file: Path) -> None:
        self._file = file
        self.url = f"sqlite://{file}"

    @classmethod
    @contextmanager
    def scratch(cls) -> Iterator[Self]:
        with TemporaryDirectory() as folder:
            yield cls(Path(folder, "referrald.db"))

    def tables(self) -> Tables:
        with closing(sqlite3.connect(self._file)) as database:
            database.row_factory = sqlite3.Row
            names = database.execute("SELECT name FROM sqlite_schema WHERE type = 'table'")
            return in_order(
                {
                    name: [dict(row) for row in database.execute(f'SELECT * FROM "{name}"')]
                    for (name,) in names.fetchall()
                }
            )

    def save(self, binary: Binary, file: Path) -> None:
        binary.run("backup", file)

    def load(self, file: Path) -> None:
        shutil.copyfile(file, self._file)


class Postgres:
    FROZEN = "postgres/database.sql"

    def __init__(self, server: str, schema: str) -> None:
        self._schema = schema
        mark = "&" if "?" in server else "?"
        self.url = f"{server}{mark}options=-c%20search_path%3D{schema}"

    @classmethod
    @contextmanager
    def scratch(cls) -> Iterator[Self]:
        server, schema = os.environ.get("TEST_POSTGRES_URL"), f"freeze_{uuid4().hex}"
        if not server:
            raise Failure("TEST_POSTGRES_URL is not set; set it to a PostgreSQL database")
        database = cls(server, schema)
        database._execute(f"CREATE SCHEMA {schema}")
        try:
            yield database
        finally:
            database._execute(f"DROP SCHEMA {schema} CASCADE")

    def tables(self) -> Tables:
        names = self._execute("SELECT tablename FROM pg_tables WHERE schemaname = current_schema()")
        rows = "SELECT coalesce(json_agg(t), '[]') FROM \"{}\" t"
        return in_order(
            {name: json.loads(self._execute(rows.format(name))) for name in names.split()}
        )

    def save(self, binary: Binary, file: Path) -> None:
        """Leaves only statements that work in any schema, and through any client."""
        flags = ("--no-owner", "--no-privileges", "--rows-per-insert=1000", "--encoding=UTF8")
        dump = output_of("pg_dump", *flags, f"--schema={self._schema}", self.url)
        unwanted = r"^(--.*|\\.*|SET .*|SELECT pg_catalog\.set_config.*|CREATE SCHEMA .*|)\n"
        statements = re.sub(unwanted, "", dump, flags=re.MULTILINE)
        file.write_bytes(statements.replace(f"{self._schema}.", "").encode())

    def load(self, file: Path) -> None:
        self._execute(file.read_bytes().decode())

    def _execute(self, sql: str) -> str:
        flags = ("--no-psqlrc", "--quiet", "--tuples-only", "--no-align", "--set=ON_ERROR_STOP=1")
        environment = {**os.environ, "PGCLIENTENCODING": "UTF8"}
        return output_of("psql", *flags, self.url, stdin=sql, environment=environment)
