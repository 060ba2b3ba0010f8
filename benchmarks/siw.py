"""A 50-step SIW tuning curve and a whole design, each against one 2-D solve of design 1.

All have real via rows and error control. Times are processor times.
"""

import time

from threadpoolctl import threadpool_limits

from wgfem import siw


def seconds(work, repeats):
    times = []
    for _ in range(repeats):
        began = time.process_time()
        work()
        times.append(time.process_time() - began)
    return min(times)


def main():
    board = siw.load("siw-design1")
    materials = board.substrate, board.fluid
    tasks = [
        ("50-step tuning curve", 5, lambda: siw.tune(board, steps=50)),
        (
            "resonator design",
            100,
            lambda: siw.design(*materials, start=9e9, stop=11e9, q_loaded=20),
        ),
        (
            "filter design",
            100,
            lambda: siw.design_filter(*materials, frequency=11e9, bandwidth=3e8),
        ),
    ]
    one = seconds(lambda: siw.solve(board), 3)
    print(f"{'one solve':<22}{one:6.2f} s")
    for name, limit, work in tasks:
        taken = seconds(work, 1)
        print(f"{name:<22}{taken:6.2f} s {taken / one:6.1f} times one solve (at most {limit})")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
