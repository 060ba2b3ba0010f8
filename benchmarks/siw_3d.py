"""SIW design 2 in 3-D, with its feeds, open hole and wires, against one solve of `wr90-abs`.

Both have error control. Times are processor times, and the fluid is the densest of its range.
"""

import resource
import sys
import time

from threadpoolctl import threadpool_limits

import wgfem
from wgfem import siw


def timed(work):
    began = time.process_time()
    result = work()
    return time.process_time() - began, result


def main():
    job, board = wgfem.load_job("wr90-abs"), siw.load("siw-design2")
    small = min(timed(job.run)[0] for _ in range(3))
    large, solution = timed(lambda: siw.solve(board, fraction=0.5, level="3d"))
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
    print(solution, end="\n\n")
    print(f"wr90-abs         {small:6.2f} s")
    print(f"design 2 in 3-D  {large:6.2f} s {large / small:6.0f} times that (at most 200)")
    print(f"peak memory      {peak / 1e9:6.2f} GB (under 8)")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
