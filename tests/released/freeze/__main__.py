"""Freezes a release into tests/released/NAME. It needs TEST_POSTGRES_URL, psql and pg_dump."""

import shutil
import sys
from argparse import ArgumentParser
from pathlib import Path
from tempfile import TemporaryDirectory

import record
from api import Api, write_descriptors
from binary import Binary, Failure
from databases import Postgres, Sqlite
from surface import surface

HERE = Path(__file__).resolve().parent


def write_set(path: Path, target: Path) -> None:
    if target.exists():
        raise Failure(f"{target} exists, and a set never changes; choose another name")
    with TemporaryDirectory() as scratch:
        binary, draft = Binary(path, Path(scratch)), Path(scratch, "set")
        draft.mkdir()
        shutil.copyfile(HERE / "referrald.toml", draft / "referrald.toml")
        (draft / "surface.txt").write_text(surface(path))
        write_descriptors(binary, draft / "api.binpb")
        api = Api(draft / "api.binpb")
        for kind in (Sqlite, Postgres):
            record.freeze(binary, api, kind, draft)
        shutil.copytree(draft, target)


def main() -> None:
    parser = ArgumentParser(prog="freeze", description=__doc__)
    parser.add_argument("binary", type=Path, help="the release's referrald")
    parser.add_argument("name", help="the release's commit or version")
    arguments = parser.parse_args()
    target = HERE.parent / arguments.name
    try:
        write_set(arguments.binary.resolve(), target)
    except (Failure, OSError) as failure:
        sys.exit(f"error: {failure}")
    print(f"wrote {target}")


main()
