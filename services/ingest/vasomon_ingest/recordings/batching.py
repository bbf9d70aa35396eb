"""Collects requests that arrive close together, so that they share one transaction and one flush to disk.

Each device has its own queue, and a batch takes at most one recording from each. A device that floods the
service therefore delays only itself.
"""

import asyncio
import time
from collections import OrderedDict, deque
from collections.abc import Coroutine, Sequence

import psycopg
from psycopg.errors import DeadlockDetected, LockNotAvailable

from vasomon.http.problems import Problem
from vasomon_ingest.recordings.admission import overloaded, too_many
from vasomon_ingest.recordings.store import RecordingRequest, RecordingStore
from vasomon_ingest.recordings.write_once import Receipt

MAX_OPEN_REQUESTS_PER_DEVICE = 64
_MAX_OPEN_REQUESTS = 512
_MAX_OPEN_BYTES = 128 * 2**20
_MAX_KNOWN_TOKENS = 200_000
_BATCH_SIZE = 32
_WAIT_STEP_S, _WAIT_STEPS = 0.04, 4
# After a wait during which no request came, batches start without waiting for this long.
_SKIP_WAITING_FOR_S = 0.5
_LOCK_TIMEOUT_MS = 250

_OpenRequest = tuple[RecordingRequest, "asyncio.Future[Receipt]"]


class RecordingBatcher:
    """Knows each device by the hash of its token."""

    def __init__(self, store: RecordingStore) -> None:
        self._store, self.database = store, store.database
        self._queues: OrderedDict[bytes, deque[_OpenRequest]] = OrderedDict()
        self._known_tokens: OrderedDict[bytes, None] = OrderedDict()
        # The devices that have a recording being committed. Their next recording waits for that one.
        self._committing: set[bytes] = set()
        self._open_requests = self._open_bytes = 0
        self._draining = False
        self._skip_waiting_until_s = 0.0
        self._tasks: set[asyncio.Task[None]] = set()

    def knows_token(self, token_hash: bytes) -> bool:
        """Whether the token was valid at its last use. The batch's transaction checks it again."""
        return token_hash in self._known_tokens

    async def submit(self, request: RecordingRequest) -> Receipt:
        """Returns once the recording is committed."""
        self._check_limits(request.token_hash)
        answer: asyncio.Future[Receipt] = asyncio.get_running_loop().create_future()
        self._queues.setdefault(request.token_hash, deque()).append((request, answer))
        self._open_requests += 1
        self._open_bytes += len(request.body)
        self._keep_draining()
        return await answer

    def _check_limits(self, token_hash: bytes) -> None:
        open_for_device = len(self._queues.get(token_hash, ())) + (token_hash in self._committing)
        if open_for_device >= MAX_OPEN_REQUESTS_PER_DEVICE:
            raise too_many("requests open at once")
        has_no_room = self._open_bytes > _MAX_OPEN_BYTES and token_hash in self._queues
        if self._open_requests >= _MAX_OPEN_REQUESTS or has_no_room:
            raise overloaded()

    def _keep_draining(self) -> None:
        if not self._draining:
            self._draining = True
            self._start(self._drain())

    def _start(self, work: Coroutine[None, None, None]) -> None:
        # The event loop keeps only a weak reference to a task.
        self._tasks.add(task := asyncio.create_task(work))
        task.add_done_callback(self._tasks.discard)

    async def _drain(self) -> None:
        try:
            while self._queues.keys() - self._committing:
                await self._wait_for_more_requests()
                await self._commit(self._take_batch(), _LOCK_TIMEOUT_MS)
        finally:
            self._draining = False

    async def _wait_for_more_requests(self) -> None:
        """Waits only while requests keep arriving, so a client that sends one at a time is hardly slowed."""
        if time.monotonic() < self._skip_waiting_until_s:
            return
        at_start = self._open_requests
        for _ in range(_WAIT_STEPS):
            before = self._open_requests
            if before > len(self._queues) or before >= _BATCH_SIZE:
                return
            await asyncio.sleep(_WAIT_STEP_S)
            if self._open_requests <= before:
                break
        if self._open_requests <= at_start:
            self._skip_waiting_until_s = time.monotonic() + _SKIP_WAITING_FOR_S

    def _take_batch(self) -> list[_OpenRequest]:
        batch = []
        for token_hash in [key for key in self._queues if key not in self._committing][:_BATCH_SIZE]:
            queue = self._queues.pop(token_hash)
            self._committing.add(token_hash)
            batch.append(queue.popleft())
            if queue:
                self._queues[token_hash] = queue
        return batch

    async def _commit(self, batch: Sequence[_OpenRequest], lock_timeout_ms: int) -> None:
        requests = [request for request, _ in batch]
        try:
            outcomes: Sequence[Receipt | Exception] = await asyncio.to_thread(
                self._store.commit, requests, lock_timeout_ms
            )
        except Exception as error:
            if lock_timeout_ms and not _affects_whole_batch(error):
                # One recording is waiting for a lock or has caused the error. Each is tried again in its
                # own transaction, so that it cannot hold up the others.
                for open_request in batch:
                    self._start(self._commit([open_request], 0))
                return
            outcomes = [error] * len(batch)
        for open_request, outcome in zip(batch, outcomes, strict=True):
            self._answer(*open_request, outcome)
        self._keep_draining()

    def _answer(
        self, request: RecordingRequest, answer: "asyncio.Future[Receipt]", outcome: Receipt | Exception
    ) -> None:
        self._open_requests -= 1
        self._open_bytes -= len(request.body)
        self._committing.discard(request.token_hash)
        self._known_tokens.pop(request.token_hash, None)
        if not (isinstance(outcome, Problem) and outcome.details.status == 401):
            self._known_tokens[request.token_hash] = None
        if len(self._known_tokens) > _MAX_KNOWN_TOKENS:
            self._known_tokens.popitem(last=False)
        if answer.cancelled():
            return
        if isinstance(outcome, Receipt):
            answer.set_result(outcome)
        else:
            answer.set_exception(outcome)


def _affects_whole_batch(error: Exception) -> bool:
    return isinstance(error, psycopg.OperationalError) and not isinstance(
        error, LockNotAvailable | DeadlockDetected
    )
