"""Machine code on disk. Any trouble with the cache only means compiling again."""

import hashlib
import os
import secrets
from contextlib import suppress
from pathlib import Path


def folder() -> Path:
    if chosen := os.environ.get("CRN_CACHE_DIR"):
        return Path(chosen)
    import platformdirs

    return platformdirs.user_cache_path("crn")


def _seal(key: str, machine_code: bytes) -> bytes:
    return hashlib.sha256(key.encode() + machine_code).digest()


def read(key: str) -> bytes | None:
    try:
        with open(folder() / f"{key}.bin", "rb") as file:
            # In a shared folder, another user's file would be their code run as ours.
            if hasattr(os, "geteuid") and os.fstat(file.fileno()).st_uid not in (0, os.geteuid()):
                return None
            seal, machine_code = file.read(hashlib.sha256().digest_size), file.read()
    except OSError:
        return None
    return machine_code if seal == _seal(key, machine_code) else None


def write(key: str, machine_code: bytes) -> None:
    draft = folder() / f"{key}.{secrets.token_hex(8)}.tmp"
    try:
        draft.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(_seal(key, machine_code) + machine_code)
        draft.replace(draft.with_name(f"{key}.bin"))
    except OSError:
        with suppress(OSError):
            draft.unlink()
