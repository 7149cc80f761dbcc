"""Sequences of work that take turns in one thread, while their tasks run elsewhere.

A lane is a generator. It yields what it has finished, or None while it waits for a worker. So the
store, its locks and Dagster are only ever used by one thread, whatever the number of workers.
"""

from collections import deque
from collections.abc import Generator, Hashable, Iterable
from contextlib import closing
from typing import Generic, TypeAlias, TypeVar

Item = TypeVar("Item")
Lane: TypeAlias = Generator[Item | None, None, None]
Wait: TypeAlias = Generator[None, None, Item]
"""A part of a lane that ends with an answer."""


class Abreast(Generic[Item]):
    """While one lane is taken, others go on too, up to `at_once` in all.

    What those yield or raise is kept until they are taken in their turn.
    """

    def __init__(self, at_once: int) -> None:
        self._at_once = at_once
        self._unstarted: dict[Hashable, Lane[Item]] = {}
        self._running: dict[Hashable, Lane[Item]] = {}
        self._kept: dict[Hashable, deque[Item | Exception]] = {}

    def add(self, key: Hashable, lane: Lane[Item]) -> None:
        """Unless there is a lane of that key already."""
        if key not in self._kept:
            self._unstarted[key], self._kept[key] = lane, deque()

    def take(self, key: Hashable) -> Lane[Item]:
        if key in self._unstarted:
            self._running[key] = self._unstarted.pop(key)
        kept = self._kept[key]
        while kept or key in self._running:
            if not kept:
                yield from self._go_round()
            elif isinstance(item := kept.popleft(), Exception):
                raise item
            else:
                yield item

    def close(self) -> None:
        for lane in self._running.values():
            lane.close()

    def _go_round(self) -> Wait[None]:
        while self._unstarted and len(self._running) < self._at_once:
            key = next(iter(self._unstarted))
            self._running[key] = self._unstarted.pop(key)
        if not sum(map(self._moves, list(self._running))):
            yield

    def _moves(self, key: Hashable) -> bool:
        try:
            if (item := next(self._running[key])) is None:
                return False
            self._kept[key].append(item)
        except StopIteration:
            del self._running[key]
        except Exception as error:
            del self._running[key]
            self._kept[key].append(error)
        return True


def in_order(lanes: Iterable[Lane[Item]], at_once: int) -> Lane[Item]:
    """All that the lanes yield, and their first error, just as if they had run one by one."""
    with closing(Abreast[Item](at_once)) as abreast:
        numbered = dict(enumerate(lanes))
        for number, lane in numbered.items():
            abreast.add(number, lane)
        for number in numbered:
            yield from abreast.take(number)
