"""Division of work among MPI ranks and threads. Without MPI the team is one process."""

import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from tqdm import tqdm

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.base.notices import collected, repeat

Item = TypeVar("Item")
Result = TypeVar("Result")

_LAUNCHER_SIZES = (
    "PMI_SIZE",
    "OMPI_COMM_WORLD_SIZE",
    "MV2_COMM_WORLD_SIZE",
    "SLURM_STEP_NUM_TASKS",
)
# MPI counts elements in 32 bits.
_MESSAGE_ELEMENTS = 2**26


@dataclass(frozen=True)
class Team:
    """The ranks of `comm` (an mpi4py communicator, or None), each with `threads` threads."""

    comm: Any = None
    threads: int = 1
    progress: bool = False

    @property
    def rank(self) -> int:
        return 0 if self.comm is None else self.comm.rank

    @property
    def size(self) -> int:
        return 1 if self.comm is None else self.comm.size

    def share(self, items: Sequence[Item]) -> Sequence[Item]:
        """This rank's items."""
        return items[self.rank :: self.size]

    def gather(self, value: Item) -> list[Item]:
        """Every rank's `value`, in the order of the ranks."""
        return [value] if self.comm is None else self.comm.allgather(value)

    def sum(self, values: FloatArray) -> FloatArray:
        """Add a contiguous array over the ranks, in place."""
        if self.comm is not None:
            flat = values.reshape(-1)
            for start in range(0, flat.size, _MESSAGE_ELEMENTS):
                piece = flat[start : start + _MESSAGE_ELEMENTS]
                self.comm.Allreduce(np.array(piece), piece)
        return values

    @contextmanager
    def warnings(self) -> Iterator[list[str]]:
        """A list that, after this block, holds the warnings of every rank, in one order."""
        with collected() as found:
            yield found
            texts = list(dict.fromkeys(text for share in self.gather(found) for text in share))
            repeat(texts)
            found[:] = texts

    def once(self, work: Callable[[], Result]) -> Result:
        """Run `work` on the first rank alone, as it needs a node's memory, and share the result."""
        if self.comm is None:
            return work()
        from mpi4py.util import pkl5

        result: Result = pkl5.Intracomm(self.comm).bcast(work() if self.rank == 0 else None)
        return result

    def each(
        self, work: Callable[[Item], Result], items: Sequence[Item], label: str
    ) -> list[Result]:
        """Run `work` on this rank's items, on threads, with a progress bar."""
        mine = self.share(items)
        pool, context = ThreadPoolExecutor(self.threads), copy_context()

        def inheriting(item: Item) -> Result:
            return context.copy().run(work, item)

        try:
            results = pool.map(inheriting, mine) if self.threads > 1 else map(work, mine)
            return list(self.track(results, label, len(mine)))
        finally:
            pool.shutdown(cancel_futures=True)

    def map(
        self, work: Callable[[Item], Result], items: Sequence[Item], label: str
    ) -> list[Result]:
        """Run `work` on all items, divided among the ranks. Each gets every result, in order."""
        shares = self.gather(self.each(work, items, label))
        return [shares[i % self.size][i // self.size] for i in range(len(items))]

    def track(self, items: Iterable[Item], label: str, total: int | None = None) -> Iterator[Item]:
        """Show the first rank's progress through `items`."""
        hidden = not self.progress or self.rank > 0
        # A batch job's log gets a line now and then.
        pace = {} if sys.stderr.isatty() else {"mininterval": 30, "maxinterval": 60, "delay": 30}
        return iter(tqdm(items, desc=label, total=total, disable=hidden, leave=False, **pace))


def launched_communicator() -> Any:
    """MPI's world if `mpiexec` or `srun` started several ranks, else None."""
    stated = {name: os.environ.get(name, "") for name in _LAUNCHER_SIZES}
    sizes = {name: int(text) for name, text in stated.items() if text.isdecimal()}
    if all(size < 2 for size in sizes.values()):
        return None
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(
            "several MPI ranks were started, but mpi4py does not load; install the `mpi` extra"
        ) from error
    name, size = next(iter(sizes.items()))  # mpiexec's comes before that of a step around it
    if MPI.COMM_WORLD.size == 1 < size:
        raise InputError(
            f"{size} ranks were started, but MPI sees 1, so each would do the whole job; use the "
            f"launcher of the MPI that mpi4py was built with, or unset {name} for separate jobs"
        )
    return MPI.COMM_WORLD


def abort(comm: Any, status: int) -> None:
    """End every rank, as the others may be waiting for this one."""
    # The launcher needs a moment to pass on this rank's last message.
    time.sleep(0.5)
    comm.Abort(status)
