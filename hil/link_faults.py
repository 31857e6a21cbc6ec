"""What can go wrong with any device's link. Each acts on an `Endpoint`, and so on bytes alone."""

from collections.abc import Callable, Iterable
from random import Random

from brainswitch.hil.endpoints import Endpoint, Tamper
from brainswitch.hil.serial_urls.protocol_lines import Adapter
from brainswitch.hil.world import World


def drop_bytes(link: Endpoint, random: Random, count: int = 1) -> None:
    """Lose `count` bytes in a row, from somewhere in what the device sends next."""
    left = count

    def drop(data: bytes) -> bytes:
        nonlocal left
        start = random.randrange(len(data)) if left == count else 0
        kept = data[:start] + data[start + left :]
        left -= len(data) - len(kept)
        if not left:
            link.outgoing.remove(drop)
        return kept

    link.outgoing.append(drop)


def drop_writes(link: Endpoint, pattern: Iterable[bool]) -> None:
    """Each of the device's next writes vanishes if `pattern` says so, until the pattern ends."""
    verdicts = iter(pattern)

    def drop(data: bytes) -> bytes:
        if (lost := next(verdicts, None)) is None:
            link.outgoing.remove(drop)
        return b"" if lost else data

    link.outgoing.append(drop)


def duplicate_write(link: Endpoint) -> None:
    """What the device sends next arrives twice."""
    _once(link.outgoing, lambda data: data * 2)


def flip_bit(link: Endpoint, random: Random, offset: int | None = None) -> None:
    """Any bit of what the device sends next; or the top bit of its byte at `offset`."""

    def flip(data: bytes) -> bytes:
        damaged = bytearray(data)
        if offset is None:
            damaged[random.randrange(len(data))] ^= 1 << random.randrange(8)
        else:
            damaged[offset % len(data)] ^= 0x80
        return bytes(damaged)

    _once(link.outgoing, flip)


def insert(link: Endpoint, noise: bytes) -> None:
    _once(link.outgoing, lambda data: noise + data)


def lose(world: World, direction: list[Tamper], seconds: float) -> None:
    """All that goes one way, `link.outgoing` or `link.incoming`, vanishes for a while."""
    _meanwhile(world, direction, seconds, lambda _: b"")


def garble(world: World, link: Endpoint, random: Random, seconds: float) -> None:
    """As at a wrong baud rate: bytes come, and mean nothing."""
    _meanwhile(world, link.outgoing, seconds, lambda data: random.randbytes(len(data)))


def stall(world: World, link: Endpoint, seconds: float) -> None:
    """The port stays open and silent, and then releases its backlog."""
    link.holds += 1
    world.at(world.now_s() + seconds, lambda: _let_go(link))


def deliver_in_clumps(world: World, link: Endpoint, every_s: float, seconds: float, size: Callable[[], int]) -> None:
    """As an adapter's latency timer does: every so often, up to `size()` bytes come at once."""
    end_s = world.now_s() + seconds

    def clump() -> None:
        link.release(size())
        if world.now_s() < end_s:
            world.at(world.now_s() + every_s, clump)
        else:
            _let_go(link)

    link.holds += 1
    clump()


def unplug(world: World, link: Endpoint | Adapter, seconds: float) -> None:
    link.unplug()
    world.at(world.now_s() + seconds, link.replug)


def _let_go(link: Endpoint) -> None:
    link.holds -= 1
    link.flush()


def _meanwhile(world: World, direction: list[Tamper], seconds: float, tamper: Tamper) -> None:
    direction.append(tamper)
    world.at(world.now_s() + seconds, lambda: direction.remove(tamper))


def _once(direction: list[Tamper], tamper: Tamper) -> None:
    def first_only(data: bytes) -> bytes:
        direction.remove(first_only)
        return tamper(data)

    direction.append(first_only)
