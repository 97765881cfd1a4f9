"""Time and memory of the exact test of two binomials, beside SciPy in the same run.

Takes about a minute, most of it SciPy's. Exits with status 1 if a target is missed.
"""

import math
import sys
import timeit
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import psutil
from scipy import stats

from ppcheck.berger_boos import two_binomials

PEERS = {
    "pooled_z": ("barnard_exact", stats.barnard_exact),
    "unpooled_z": ("barnard_exact(pooled=False)", partial(stats.barnard_exact, pooled=False)),
    "boschloo": ("boschloo_exact", stats.boschloo_exact),
}
SIZES = (1_000, 10_000, 100_000)
BETAS = (0.001, 0)
LEAST_SPEED_UP = 100
MOST_MEGABYTES = 500


def table(n):
    """Equal arms with a p-value near 0.04 at every size: 300 and 343 of 1,000."""
    return round(0.3 * n), n, round(0.3 * n + 1.36 * math.sqrt(n)), n


def our_seconds(n, statistic, beta):
    call = partial(two_binomials, *table(n), statistic, beta)
    return min(timeit.repeat(call, number=1, repeat=7 if n <= 10_000 else 2))


def peer_run(peer):
    k1, n1, k2, n2 = table(SIZES[0])
    start = timeit.default_timer()
    pvalue = peer([[k1, k2], [n1 - k1, n2 - k2]]).pvalue
    return timeit.default_timer() - start, pvalue


def megabytes(statistic, beta):
    """The peak allocation at each size, and a bound on the whole process at the largest."""
    resident, peaks = psutil.Process().memory_info().rss, []
    for n in SIZES:
        tracemalloc.start()
        two_binomials(*table(n), statistic, beta)
        peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    return peaks, resident / 1e6 + peaks[-1]


def main():
    peers = {statistic: peer_run(peer) for statistic, (_, peer) in PEERS.items()}
    cases = [(statistic, beta) for statistic in (*PEERS, "difference") for beta in BETAS]
    seconds = {case: [our_seconds(n, *case) for n in SIZES] for case in cases}
    missed = []

    print(f"{SIZES[0]:,} per arm. SciPy computes the supremum, which is `beta=0`.\n")
    print("| statistic | beta | p-value | ms | SciPy | its p-value | its seconds | speed-up |")
    print("|---" * 8 + "|")
    for statistic, beta in cases:
        if statistic not in peers:
            continue
        ours, (theirs, their_pvalue) = seconds[statistic, beta][0], peers[statistic]
        pvalue = two_binomials(*table(SIZES[0]), statistic, beta).pvalue
        print(
            f"| {statistic} | {beta} | {pvalue:.6f} | {1000 * ours:.1f} | `{PEERS[statistic][0]}` "
            f"| {their_pvalue:.6f} | {theirs:.1f} | {theirs / ours:,.0f} |"
        )
        if theirs / ours < LEAST_SPEED_UP:
            missed.append(f"speed-up of {statistic}, beta={beta}")

    quickest = min(time for time, _ in peers.values())
    sizes = " / ".join(f"{n:,}" for n in SIZES)
    print(f"\nGrowth, at {sizes} per arm.\n")
    print("| statistic | beta | seconds | largest / SciPy's quickest | MB allocated | MB in all |")
    print("|---" * 6 + "|")
    # Another process, which SciPy's grids of tables have not swollen.
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        for statistic, beta in cases:
            times = seconds[statistic, beta]
            peaks, total = pool.submit(megabytes, statistic, beta).result()
            print(
                f"| {statistic} | {beta} | {' / '.join(f'{time:.3f}' for time in times)} "
                f"| {times[-1] / quickest:.2f} | {' / '.join(f'{peak:.0f}' for peak in peaks)} "
                f"| {total:.0f} |"
            )
            if times[-1] >= quickest or total >= MOST_MEGABYTES:
                missed.append(f"growth of {statistic}, beta={beta}")
    print("\nMissed: " + "; ".join(missed) if missed else "\nEvery target holds.")
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
