"""Speed on Set11 at 25 % against PyLops with PyProximal, one thread"""

from functools import partial
from importlib.util import find_spec

from threadpoolctl import threadpool_limits

from benchmarks.peers import pylops_tv
from benchmarks.protocols import Data, both, print_header, print_row, psnrs, reconstructed, sampled
from benchmarks.timing import race
from csimage.methods import parse

ENTRANTS = ["tv", "tv:iterations=10", "caiht"]


def run(data: Data, methods: list[str] | None) -> None:
    if find_spec("pyproximal") is None:
        print("Skipped: the peer is not installed. Run `scripts/setup benchmark`.")
        return
    matrix = data.matrix(25)
    cases = sampled(data.set11, matrix=matrix)
    jobs = {"PyLops": lambda: [pylops_tv(y.values, matrix, y.shape) for _, y in cases]}
    for entrant in methods or ENTRANTS:
        name, options = parse(entrant)
        jobs[f"`{entrant}`"] = partial(reconstructed, cases, name, **options)
    with threadpool_limits(1):
        results = race(jobs)
    print_header("solver", "PSNR, dB", "seconds", "speed beside the peer's")
    for name, (seconds, estimates) in results.items():
        ratio = results["PyLops"][0] / seconds
        print_row(name, both(psnrs(cases, estimates)), f"{seconds:.2f}", f"{ratio:.2f}")
