"""Runs a referrald binary."""

import os
import subprocess
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path


class Failure(Exception):
    """Ends the run, with a message for whoever started it."""


def output_of(
    *command: str | Path,
    stdin: str = "",
    folder: Path | None = None,
    environment: Mapping[str, str] | None = None,
) -> str:
    """The stdout of a command that must succeed, with its line ends untouched."""
    done = subprocess.run(
        command, input=stdin.encode(), capture_output=True, cwd=folder, env=environment, check=False
    )
    if done.returncode != 0:
        words = " ".join(map(str, command))
        raise Failure(f"{words} failed:\n{done.stdout.decode()}{done.stderr.decode()}")
    return done.stdout.decode()


@dataclass(frozen=True)
class Binary:
    path: Path
    folder: Path
    """Where it runs, so that it finds no referrald.toml of the caller's."""
    flags: tuple[str, ...] = ()
    variables: Mapping[str, str] = field(default_factory=dict)

    def using(self, config: Path, database_url: str, **variables: str) -> "Binary":
        flags = ("--config", str(config), "--database-url", database_url)
        return replace(self, flags=flags, variables=variables)

    def run(self, *arguments: str | Path, stdin: str = "") -> str:
        command = (self.path, *self.flags, *arguments)
        return output_of(*command, stdin=stdin, folder=self.folder, environment=self._environment())

    @contextmanager
    def serve(self) -> Iterator[tuple[str, str]]:
        """Gives the addresses of the API and the public port, and stops the server cleanly."""
        log = self.folder / "server.log"
        with (
            log.open("w") as stderr,
            subprocess.Popen(
                [self.path, *self.flags, "serve", "--listen", "127.0.0.1:0"],
                stdout=subprocess.PIPE,
                stderr=stderr,
                text=True,
                cwd=self.folder,
                env=self._environment(),
            ) as server,
        ):
            try:
                lines = iter(server.stdout or [])
                line = next(lines, "")
                if not line.startswith("listening on "):
                    raise Failure(f"the server did not start:\n{log.read_text()}")
                yield line.split()[-1], next(lines).split()[-1]
            finally:
                server.terminate()
                server.wait()
        if server.returncode != 0:
            raise Failure(f"the server exited with {server.returncode}:\n{log.read_text()}")

    def _environment(self) -> dict[str, str]:
        inherited = {k: v for k, v in os.environ.items() if not k.startswith("REFERRALD_")}
        return {**inherited, **self.variables}
