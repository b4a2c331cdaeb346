"""Turns the simulator's counts into an estimate of a step's time on a GPU. It is no measurement."""

from dataclasses import dataclass
from typing import Any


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

    @property
    def reserved(self) -> int:
        """The shared memory that the driver takes for each block."""
        return 0 if self.architecture == "sm_75" else 1024

    @property
    def shared_for_a_block(self) -> int:
        return 1024 * self.shared_kilobytes - self.reserved


GPUS = [
    Gpu("T4", "sm_75", 40, 1.59, 0.25, 320, 64, 48, 32, 16),
    Gpu("RTX 4090", "sm_89", 128, 2.52, 1.29, 1008, 100, 48, 48, 24),
    Gpu("A100", "sm_80", 108, 1.41, 9.7, 2039, 164, 8, 64, 32),
    Gpu("H100", "sm_90", 132, 1.98, 33.5, 3350, 228, 8, 64, 32),
    Gpu("RTX 5090", "sm_120", 170, 2.41, 1.64, 1792, 100, 64, 48, 32),
    Gpu("B200", "sm_100", 148, 1.965, 37.2, 8000, 228, 8, 64, 32),
]


def resident_blocks(gpu: Gpu, launch: dict[str, Any], registers: int) -> int:
    """On one multiprocessor, each quarter of which has 16,384 registers, dealt 8 at a time."""
    warps = min(4 * (16384 // (32 * 8 * -(-registers // 8))), gpu.most_warps)
    by_memory = 1024 * gpu.shared_kilobytes // max(launch["shared_bytes"] + gpu.reserved, 1)
    return int(min(warps // (launch["threads"] // 32), by_memory, gpu.most_blocks))


def bounds(gpu: Gpu, counts: dict[str, Any], registers: int) -> dict[str, float]:
    """The least nanoseconds that each resource allows for the counted work, on a full device."""
    launch = counts["longest_launch"]
    warps = resident_blocks(gpu, launch, registers) * launch["threads"] // 32
    cycles_a_nanosecond = gpu.multiprocessors * gpu.gigahertz
    chains = counts["cycles_by_double_latency"][str(gpu.double_latency)]
    return {
        "memory": counts["private_bytes"] / gpu.gigabytes_a_second,
        "wavefronts": (counts["wavefronts"] + counts["private_wavefronts"]) / cycles_a_nanosecond,
        "issue": counts["warp_instructions"] / 4 / cycles_a_nanosecond,
        # An instruction takes as long with idle threads, and with an addition alone.
        "arithmetic": 64 * counts["double_instructions"] / (1000 * gpu.double_teraflops),
        "latency": chains / warps / cycles_a_nanosecond,
    }
