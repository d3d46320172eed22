"""Works alone for a while, then counts its CPUs and shares the rest among that many processes."""
import multiprocessing
import os
import sys
import time


def burn(seconds):
    end = time.thread_time() + seconds
    while time.thread_time() < end:
        sum(range(2000))


if __name__ == "__main__":
    burn(0.1)
    count = len(os.sched_getaffinity(0))
    print(count)
    with multiprocessing.Pool(count) as pool:
        pool.map(burn, [float(sys.argv[1]) / 32] * 32, chunksize=1)
