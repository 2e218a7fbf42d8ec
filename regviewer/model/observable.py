"""State that tells its watchers when it changes."""

from collections.abc import Callable
from functools import cached_property
from typing import Any


class Observable:
    """A base for dataclasses whose fields compare with `==`. Change and watch it on one thread only."""

    @cached_property
    def _watchers(self) -> list[tuple[Callable[[], object], frozenset[str]]]:
        return []

    def watch(self, callback: Callable[[], object], *names: str) -> Callable[[], None]:
        """Call `callback` after a change to any of `names`, or to anything if none is given. Returns the undoing."""
        entry = (callback, frozenset(names))
        self._watchers.append(entry)
        return lambda: self._watchers.remove(entry)

    def update(self, **values: Any) -> None:
        """Set several fields, so that no watcher sees some of them changed and others not."""
        changed = [name for name, value in values.items() if getattr(self, name) != value]
        self.__dict__.update(values)
        self.notify(*changed)

    def notify(self, *changed: str) -> None:
        for callback, names in list(self._watchers):
            if changed and (not names or names.intersection(changed)):
                callback()

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self.__dict__:
            self.update(**{name: value})
        else:
            super().__setattr__(name, value)
