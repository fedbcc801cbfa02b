"""The code that benchmarks compare: this checkout, and any commit."""

import io
import subprocess
import sys
import tarfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def checkout(commit: str) -> Path:
    """A folder with that commit's packages. It is kept, with what they compile."""
    folder = ROOT / "build" / _git("rev-parse", "--short", commit).decode().strip()
    if not folder.is_dir():
        with tarfile.open(fileobj=io.BytesIO(_git("archive", commit))) as archive:
            archive.extractall(folder, filter="data")
    return folder


def _git(*arguments: str) -> bytes:
    done = subprocess.run(["git", *arguments], cwd=ROOT, capture_output=True)
    if done.returncode:
        sys.exit(f"git {' '.join(arguments)} failed: {done.stderr.decode()}")
    return done.stdout
