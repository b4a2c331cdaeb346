"""Turns the simulator's counts into an estimate of a step's time on a GPU. It is no measurement."""

from dataclasses import dataclass
from typing import Any

Counts = dict[str, Any]


@dataclass(frozen=True)
class Gpu:
    """From vendors' sheets and published microbenchmarks; the latencies are rough."""

    name: str
    architecture: str
    multiprocessors: int
    gigahertz: float
    double_teraflops: float
    gigabytes_a_second: float
    shared_kilobytes: int
    double_latency: int
    most_warps: int
    most_blocks: int
    link_gigabytes_a_second: float
    """What its PCIe link carries in each direction."""

    @property
    def reserved(self) -> int:
        """The shared memory that the driver takes for each block."""
        return 0 if self.architecture == "sm_75" else 1024

    @property
    def shared_for_a_block(self) -> int:
        return 1024 * self.shared_kilobytes - self.reserved


GPUS = [
    Gpu("T4", "sm_75", 40, 1.59, 0.25, 320, 64, 48, 32, 16, 12),
    Gpu("RTX 4090", "sm_89", 128, 2.52, 1.29, 1008, 100, 48, 48, 24, 25),
    Gpu("A100", "sm_80", 108, 1.41, 9.7, 2039, 164, 8, 64, 32, 25),
    Gpu("H100", "sm_90", 132, 1.98, 33.5, 3350, 228, 8, 64, 32, 50),
    Gpu("RTX 5090", "sm_120", 170, 2.41, 1.64, 1792, 100, 64, 48, 32, 50),
    Gpu("B200", "sm_100", 148, 1.965, 37.2, 8000, 228, 8, 64, 32, 50),
]

SCHEDULERS = 4
SECOND_LEVEL_BYTES = 32
"""That the second-level cache gives a multiprocessor in a cycle."""


def resident_blocks(gpu: Gpu, launch: Counts, registers: int) -> int:
    """On one multiprocessor, each quarter of which has 16,384 registers, dealt 8 at a time."""
    warps = min(SCHEDULERS * (16384 // (32 * 8 * -(-registers // 8))), gpu.most_warps)
    by_memory = 1024 * gpu.shared_kilobytes // max(launch["shared_bytes"] + gpu.reserved, 1)
    return int(min(warps // (launch["threads"] // 32), by_memory, gpu.most_blocks))


def demands(gpu: Gpu, counts: Counts) -> dict[str, float]:
    """The cycles for which the counted work holds each resource of a multiprocessor."""
    cycles_a_nanosecond = gpu.multiprocessors * gpu.gigahertz
    # An instruction takes as long with idle threads, and with an addition alone.
    doubles = 64 * counts["double_instructions"] / (1000 * gpu.double_teraflops)
    return {
        "memory": counts["private_bytes"] / gpu.gigabytes_a_second * cycles_a_nanosecond,
        "cache": counts["missed_bytes"] / SECOND_LEVEL_BYTES,
        "wavefronts": counts["wavefronts"] + counts["private_wavefronts"],
        "issue": counts["warp_instructions"] / SCHEDULERS,
        "arithmetic": doubles * cycles_a_nanosecond,
    }


def nanoseconds(gpu: Gpu, counts: Counts, registers: int) -> tuple[float, str]:
    """The counted work's share of a full device's time, and what limits it most.

    The resident warps are the customers of a closed network of queues, one for each resource. Alone,
    a warp takes the time of its chains of dependent instructions, cache misses included; with others it
    also waits for them. Mean value analysis (Reiser and Lavenberg, 1980) adds them one at a time.
    """
    launch = counts["longest_launch"]
    warps = resident_blocks(gpu, launch, registers) * launch["threads"] // 32
    held = demands(gpu, counts)
    alone = max(counts["cycles_by_double_latency"][str(gpu.double_latency)], sum(held.values()))
    waiting, rate = dict.fromkeys(held, 0.0), 0.0
    for present in range(1, warps + 1):
        rate = present / (alone + sum(held[name] * waiting[name] for name in held))
        waiting = {name: rate * held[name] * (1 + waiting[name]) for name in held}
    limits = held | {"latency": alone / warps}
    return 1 / rate / (gpu.multiprocessors * gpu.gigahertz), max(limits, key=lambda k: limits[k])
