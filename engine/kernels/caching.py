"""numba's cache of compiled code, made quick to read, and safe among processes and on a full disk."""

import hashlib
import pickle
from contextlib import suppress
from typing import Any

from numba.core import caching
from numba.core.runtime import rtsys


class KeyedFiles(caching.IndexDataCacheFile):  # type: ignore[misc]
    """numba numbers its files in an unlocked index, so two processes can file their code under each other's key."""

    def _name(self, key: Any) -> Any:
        facts = repr((key, self._version, self._source_stamp))
        return self._data_name(int(hashlib.sha256(facts.encode()).hexdigest()[:15], 16))

    def save(self, key: Any, data: Any) -> None:
        self._save_data(self._name(key), data)

    def load(self, key: Any) -> Any:
        """A file that a power cut left short is compiled again."""
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            return self._load_data(self._name(key))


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
