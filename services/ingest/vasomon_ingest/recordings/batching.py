"""Gathers the requests that arrive close together, so that they share one transaction and one flush to disk.

Devices take turns: a batch holds one recording of each, so one that floods delays only itself.
"""

import asyncio
import time
from collections import OrderedDict, deque
from collections.abc import Coroutine, Sequence

import psycopg
from psycopg.errors import DeadlockDetected, LockNotAvailable

from vasomon.http.problems import Problem
from vasomon_ingest.recordings.admission import overloaded, too_many
from vasomon_ingest.recordings.queries import Receipt
from vasomon_ingest.recordings.store import Depot, Parcel

MOST_AT_ONCE_PER_DEVICE = 64
_MOST_HELD = 512
_MOST_HELD_BYTES = 128 * 2**20
_MOST_KNOWN_TOKENS = 200_000
_BATCH_SIZE = 32
_LINGER_STEP_S, _LINGER_STEPS = 0.04, 4
_LINGER_AGAIN_AFTER_S = 0.5
_LOCK_TIMEOUT_MS = 250

_Waiting = tuple[Parcel, "asyncio.Future[Receipt]"]


class Intake:
    def __init__(self, depot: Depot) -> None:
        self._depot, self.database = depot, depot.database
        self._lines: OrderedDict[bytes, deque[_Waiting]] = OrderedDict()
        self._known: OrderedDict[bytes, None] = OrderedDict()
        # A device with a recording on its way to the database sends no second one there.
        self._busy: set[bytes] = set()
        self._held = self._held_bytes = 0
        self._draining = False
        self._no_lingering_until_s = 0.0
        self._tasks: set[asyncio.Task[None]] = set()

    def knows(self, token_hash: bytes) -> bool:
        """Whether it stood last time: enough to read a body, since the batch checks it anew."""
        return token_hash in self._known

    async def submit(self, parcel: Parcel) -> Receipt:
        """Returns once the recording is committed."""
        if (
            len(self._lines.get(parcel.token_hash, ())) + (parcel.token_hash in self._busy)
            >= MOST_AT_ONCE_PER_DEVICE
        ):
            raise too_many("requests open at once")
        if self._held >= _MOST_HELD or (
            self._held_bytes > _MOST_HELD_BYTES and parcel.token_hash in self._lines
        ):
            raise overloaded()
        answer: asyncio.Future[Receipt] = asyncio.get_running_loop().create_future()
        self._lines.setdefault(parcel.token_hash, deque()).append((parcel, answer))
        self._held, self._held_bytes = self._held + 1, self._held_bytes + len(parcel.body)
        self._keep_draining()
        return await answer

    def _keep_draining(self) -> None:
        if not self._draining:
            self._draining = True
            self._start(self._drain())

    def _start(self, work: Coroutine[None, None, None]) -> None:
        # The loop itself keeps only a weak reference to a task.
        self._tasks.add(task := asyncio.create_task(work))
        task.add_done_callback(self._tasks.discard)

    async def _drain(self) -> None:
        try:
            while self._lines.keys() - self._busy:
                await self._linger()
                await self._commit(self._take_batch(), _LOCK_TIMEOUT_MS)
        finally:
            self._draining = False

    async def _linger(self) -> None:
        """Waits only while others keep coming, so a client that sends one after another is hardly slowed."""
        if time.monotonic() < self._no_lingering_until_s:
            return
        at_first = self._held
        for _ in range(_LINGER_STEPS):
            before = self._held
            if before > len(self._lines) or before >= _BATCH_SIZE:
                return
            await asyncio.sleep(_LINGER_STEP_S)
            if self._held <= before:
                break
        if self._held <= at_first:
            self._no_lingering_until_s = time.monotonic() + _LINGER_AGAIN_AFTER_S

    def _take_batch(self) -> list[_Waiting]:
        batch = []
        for token_hash in [key for key in self._lines if key not in self._busy][:_BATCH_SIZE]:
            line = self._lines.pop(token_hash)
            self._busy.add(token_hash)
            batch.append(line.popleft())
            if line:
                self._lines[token_hash] = line
        return batch

    async def _commit(self, batch: Sequence[_Waiting], lock_timeout_ms: int) -> None:
        parcels = [parcel for parcel, _ in batch]
        try:
            outcomes: Sequence[Receipt | Exception] = await asyncio.to_thread(
                self._depot.commit, parcels, lock_timeout_ms
            )
        except Exception as error:
            if lock_timeout_ms and not _concerns_all(error):
                # One of them waits for a lock, or is at fault. Each goes on alone, out of the others' way.
                for waiting in batch:
                    self._start(self._commit([waiting], 0))
                return
            outcomes = [error] * len(batch)
        for waiting, outcome in zip(batch, outcomes, strict=True):
            self._answer(*waiting, outcome)
        self._keep_draining()

    def _answer(
        self, parcel: Parcel, answer: "asyncio.Future[Receipt]", outcome: Receipt | Exception
    ) -> None:
        self._held, self._held_bytes = self._held - 1, self._held_bytes - len(parcel.body)
        self._busy.discard(parcel.token_hash)
        self._known.pop(parcel.token_hash, None)
        if not (isinstance(outcome, Problem) and outcome.details.status == 401):
            self._known[parcel.token_hash] = None
        if len(self._known) > _MOST_KNOWN_TOKENS:
            self._known.popitem(last=False)
        if answer.cancelled():
            return
        if isinstance(outcome, Receipt):
            answer.set_result(outcome)
        else:
            answer.set_exception(outcome)


def _concerns_all(error: Exception) -> bool:
    return isinstance(error, psycopg.OperationalError) and not isinstance(
        error, LockNotAvailable | DeadlockDetected
    )
