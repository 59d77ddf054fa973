"""Freezes a release into tests/released/NAME. It needs TEST_POSTGRES_URL, psql and pg_dump."""

import os
import re
import shutil
import sys
from argparse import ArgumentParser
from pathlib import Path
from tempfile import TemporaryDirectory

from binary import Binary, Failure
from databases import Postgres, Sqlite
from surface import surface

HERE = Path(__file__).resolve().parent

NEXT_STEPS = """\
Next:
1. Copy the last set's program.rs to tests/released/{name}/program.rs, and add the items
   that have become public since.
2. Add to tests/it/released.rs:
     #[path = "../released/{name}/program.rs"]
     mod {module};
3. With TEST_POSTGRES_URL still set, run:
     cargo test --test it released
     cargo build && .ci/released target/debug/referrald"""


def check_arguments(binary: Path, name: str) -> None:
    if not (binary.is_file() and os.access(binary, os.X_OK)):
        raise Failure(f"{binary} is not an executable file; give BINARY first, then NAME")
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9._-]*", name):
        raise Failure(
            f"{name!r} is not a plain folder name; start NAME with a letter or a digit,"
            " and use only those, '.', '_' and '-'"
        )
    if (target := HERE.parent / name).exists():
        raise Failure(f"{target} exists, and a set never changes; choose another name")


def module_name(name: str) -> str:
    """The prefix keeps a name that starts with a digit, or is a keyword, valid in Rust."""
    return "release_" + re.sub(r"[._-]+", "_", name).lower()


def write_set(path: Path, target: Path) -> None:
    # Imported here, so that --help and the checks of the arguments need no packages.
    try:
        import record
        from api import Api, write_descriptors
    except ModuleNotFoundError as missing:
        raise Failure(f"{missing}; run: pip install -r .ci/requirements.txt") from missing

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
    parser.add_argument("binary", metavar="BINARY", type=Path, help="the release's referrald")
    parser.add_argument("name", metavar="NAME", help="the release's commit or version")
    arguments = parser.parse_args()
    target = HERE.parent / arguments.name
    try:
        check_arguments(arguments.binary, arguments.name)
        write_set(arguments.binary.resolve(), target)
    except (Failure, OSError) as failure:
        sys.exit(f"error: {failure}")
    print(f"wrote {target}")
    print(NEXT_STEPS.format(name=arguments.name, module=module_name(arguments.name)))


main()
