"""How much faster the analytic mode table is than the finite-element solve of `wr90-abs`."""

import timeit

import analytic
import wgfem

REPEATS = 3

job = wgfem.load_job("wr90-abs")
results = [job.run() for _ in range(REPEATS)]
solve = min(result.seconds for result in results)


def table():
    guide = analytic.guide("WR-90", walls=job.guide.walls)
    return analytic.open_box_modes(guide, length=9.626e-3, eps=2.3284, tan_delta=19.148e-4)


closed_form = min(timeit.repeat(table, number=20, repeat=REPEATS)) / 20
pairs = zip(table(), results[0].modes, strict=True)
difference = max(abs(meshed.frequency / exact.frequency - 1) for exact, meshed in pairs)

print(f"finite elements  {1e3 * solve:9.2f} ms")
print(f"mode table       {1e3 * closed_form:9.2f} ms")
print(f"ratio            {solve / closed_form:9.0f}    (target: 50 or more)")
print(f"largest |df|/f   {difference:9.1e}")
