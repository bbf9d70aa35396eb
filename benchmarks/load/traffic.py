"""Sends recordings over loopback.

It writes HTTP itself to save CPU time, because it shares two cores with the server.
"""

import asyncio
import json
import re
import time
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from benchmarks.load.fleet import Device
from vasomon.domain.signals import WINDOW_S

_MOST_CONNECTIONS = 900


@dataclass
class Traffic:
    """`due_s` has each accepted recording's id, with the time at which it should have been sent."""

    port: int
    due_s: dict[str, float] = field(default_factory=dict)
    statuses: Counter[int] = field(default_factory=Counter)
    _idle: list[tuple[asyncio.StreamReader, asyncio.StreamWriter]] = field(default_factory=list)
    _turns: asyncio.Semaphore = field(default_factory=lambda: asyncio.Semaphore(_MOST_CONNECTIONS))

    async def at_fixed_rate(self, devices: Sequence[Device], per_s: float, count: int) -> None:
        """No request waits for an earlier answer, so a slow server cannot hide its delay by slowing the
        senders.
        """
        first_s = time.time()
        async with asyncio.TaskGroup() as group:
            for index in range(count):
                due_s = first_s + index / per_s
                await asyncio.sleep(due_s - time.time())
                device = devices[index % len(devices)]
                group.create_task(self._post(device, device.next_body(due_s - WINDOW_S), due_s))

    async def flat_out(self, recordings: Iterable[tuple[Device, float]], at_once: int) -> None:
        """Sends a recording for each device and start time as fast as the server accepts, and obeys
        Retry-After.
        """
        shared = iter(recordings)

        async def sender() -> None:
            for device, start_s in shared:
                body = device.next_body(start_s)
                while pause_s := await self._post(device, body, time.time()):
                    await asyncio.sleep(pause_s)

        await asyncio.gather(*(sender() for _ in range(at_once)))

    async def _post(self, device: Device, body: bytes, due_s: float) -> float:
        """Returns the Retry-After of a refusal in seconds, or 0."""
        request = (
            f"POST /v1/recordings HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {device.token}\r\n"
            f"Content-Type: application/msgpack\r\nContent-Length: {len(body)}\r\n\r\n"
        )
        async with self._turns:
            reader, writer = await self._connection()
            writer.write(request.encode() + body)
            head = await reader.readuntil(b"\r\n\r\n")
            answer = await reader.readexactly(_header(head, b"content-length"))
            self._idle.append((reader, writer))
        self.statuses[status := int(head[9:12])] += 1
        if status == 202:
            self.due_s[json.loads(answer)["id"]] = due_s
            return 0
        assert status in (429, 503), answer
        return _header(head, b"retry-after")

    async def _connection(self) -> tuple[asyncio.StreamReader, asyncio.StreamWriter]:
        while self._idle:
            if not (pair := self._idle.pop())[0].at_eof():
                return pair
        return await asyncio.open_connection("127.0.0.1", self.port)


def _header(head: bytes, name: bytes) -> int:
    return int(re.search(rb"(?i)\r\n" + name + rb": (\d+)", head)[1])
