"""Whole jobs, each run by `python -m benchmarks.jobs NAME` under whichever tvloo is on the path.

The last line printed is JSON. A job that gives no "seconds" is timed as a whole process.
"""

import json
import sys
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import tvloo
from benchmarks import photographs, problems
from benchmarks.measure import best_time, peak_memory, timed

Found = dict[str, Any]


class Job(NamedTuple):
    """`seconds` is the target. `scene` has the truth, and `peer` makes another program's image."""

    title: str
    run: Callable[[], Found]
    seconds: float | None
    scene: Callable[[], photographs.Scene] | None = None
    peer: Callable[[photographs.Scene], Any] | None = None
    file: Path | None = None


def _choose(build: Callable[[], photographs.Scene], repeats: int, **options: Any) -> Found:
    problems.load_kernels()
    scene = build()
    seconds, best = best_time(lambda: tvloo.select(scene.problem(), **options), repeats)
    return {"seconds": seconds, "tv": best.tv, "note": f"{scene.psnr(best.fit.x):.2f} dB"}


def _score(samples: int) -> Found:
    problems.load_kernels()
    problem = problems.eht(samples, 128)()
    weights = problems.natural_weights(problem, 0.1, 0.3)
    fitting, fit = timed(lambda: tvloo.fit(problem, **weights))
    seconds, score = timed(lambda: tvloo.loo(fit))
    return {"seconds": seconds, "note": f"{seconds / fitting:.0%} of the fit; {score.error:.8f}"}


def _image(file: Path, options: str) -> Found:
    from tvloo._cli import main

    with tempfile.TemporaryDirectory() as folder:
        main(["image", str(file), *options.split(), "--out", folder, "--overwrite"])
        found = json.loads(Path(folder, "result.json").read_text())
    note = "{flux:.4g} Jy; error {cv_error:.4g} ± {cv_stderr:.2g}".format(**found)
    return {"note": note + "; NOT CONVERGED" * (not found["converged"])}


def _jobs() -> dict[str, Job]:
    jobs = {}
    for name, side, seconds, peer in [
        ("denoising", 128, 3, photographs.calibrated_chambolle),
        ("denoising", 512, 45, photographs.calibrated_chambolle),
        ("deblurring", 128, 8, photographs.unsupervised_wiener),
        ("fourier", 128, 8, None),
        ("tomography", 128, 25, None),
    ]:
        scene, key = partial(photographs.scene, name, "camera", side), f"{name}_{side}"
        title = f"{name.replace('fourier', 'Fourier samples')}, {side}²"
        jobs[key] = Job(f"{title}, `l1=0`", partial(_choose, scene, 1, l1=0), seconds, scene, peer)
        jobs[f"{key}_l1"] = Job(
            f"{title}, both weights", partial(_choose, scene, 1), 2 * seconds, scene
        )
    quick = partial(_choose, jobs["denoising_128"].scene, 5, l1=0, criterion="sure", tolerance=1e-3)
    title = "denoising, 128², SURE, `tolerance=1e-3`"
    jobs["denoising_sure"] = jobs["denoising_128"]._replace(title=title, run=quick, seconds=None)
    for power in 5, 6:
        title = f"`loo`, {10**power:,} visibilities"
        jobs[f"loo_1e{power}"] = Job(title, partial(_score, 10**power), None)
    for key, name, options, seconds in [
        ("disc_51", "reported/disc.txt.xz", "--fov 2.4arcsec --pixels 51", 10),
        ("disc_201", "reported/disc.txt.xz", "--fov 2.4arcsec --pixels 201", 45),
        ("3c279", "formats/3C279APR13.UVP", "--fov 5.12mas --pixels 256", 25),
        ("3c273", "formats/3C273XC1.fits", "--fov 66arcsec --average scan --systematic 2%", 25),
        ("casa_lsb", "formats/casa_lsb.uvfits", "--fov 27arcsec --systematic 2%", 25),
    ]:
        file = problems.DATA / name
        title = f"`tvloo image {file.name} {options}`"
        jobs[key] = Job(title, partial(_image, file, options), seconds, file=file)
    return jobs


JOBS = _jobs()

if __name__ == "__main__":
    warnings.simplefilter("ignore", tvloo.TvlooWarning)
    if sys.argv[1] == "compile":
        problems.load_kernels()
    else:
        print(json.dumps({**JOBS[sys.argv[1]].run(), "memory": peak_memory()}))
