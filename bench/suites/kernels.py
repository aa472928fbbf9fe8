"""The batched fits against loops over the usual libraries."""

from bench.lines import READY, Line, Lines
from bench.measure import found_by
from bench.rig import Rig

FITS = 100_000


def _speed(work: str, found: dict[str, float], library: str, least: int) -> Line:
    ratio = found["theirs"] / found["ours"]
    each = f"{1e6 * found['ours']:.1f} µs against {1e6 * found['theirs']:,.0f} µs a fit"
    return Line(work, f"{ratio:,.0f}× faster than {library}: {each}", f"≥ {least:,}×", ratio >= least)


def _accuracy(work: str, found: dict[str, float]) -> Line:
    figure = f"{found['wrong']} of {found['compared']:,} compared; {found['unconverged']} of all not converged"
    return Line(work, figure, "0", not found["wrong"] + found["unconverged"])


def fits(rig: Rig) -> Lines:
    yield READY
    count = rig.inputs.scaled(FITS)
    found = found_by("bench.fits", count)
    yield _speed(f"{count:,} least-squares fits of 97 weeks", found, "SciPy", 1000)
    yield _accuracy("Those with a worse optimum than SciPy's", found)
    found = found_by("bench.likelihood_fits", count)
    yield _speed(f"{count:,} likelihood fits of 97 weeks", found, "statsmodels", 200)
    yield _accuracy("Those whose θ differs from statsmodels'", found)
