"""numba's cache of compiled code, made quick to read, and safe among processes, on a full disk and from damage."""

import hashlib
import pickle
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core import caching
from numba.core.runtime import rtsys

# Each file begins with the SHA-256 of the rest. Those of earlier releases have none, and end in .nbc alone.
SUFFIX, _HASH_BYTES = ".v2.nbc", 32


def verified(path: Path) -> bytes | None:
    """What was stored in a file of the cache, or None if it has changed since. Damaged machine code would crash."""
    stored = path.read_bytes()
    content = stored[_HASH_BYTES:]
    return content if hashlib.sha256(content).digest() == stored[:_HASH_BYTES] else None


class KeyedFiles(caching.IndexDataCacheFile):  # type: ignore[misc]
    """numba numbers its files in an unlocked index, so two processes can file their code under each other's key."""

    def _name(self, key: Any) -> Any:
        facts = repr((key, self._version, self._source_stamp))
        return self._index_name.removesuffix("nbi") + hashlib.sha256(facts.encode()).hexdigest()[:15] + SUFFIX

    def save(self, key: Any, data: Any) -> None:
        self._save_data(self._name(key), data)

    def load(self, key: Any) -> Any:
        """A file that is missing or damaged gives None, and its kernel is compiled again."""
        with suppress(OSError):
            content = verified(Path(self._data_path(self._name(key))))
            return content and pickle.loads(content)

    def _dump(self, data: Any) -> bytes:
        content: bytes = super()._dump(data)
        return hashlib.sha256(content).digest() + content


class KernelCache(caching.FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file = KeyedFiles(self._cache_path, self._impl.filename_base, self._impl.locator.get_source_stamp())

    def load_overload(self, signature: Any, context: Any) -> Any:
        """numba would first import its whole compiler, which takes half a second."""
        rtsys.initialize(context)
        return self._load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, compiled)
