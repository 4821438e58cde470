"""Whole jobs with the weights chosen, beside release 1.0.0 and scikit-image."""

import io
import json
import os
import subprocess
import sys
import tarfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks import photographs
from benchmarks.jobs import JOBS, Found, Job
from benchmarks.measure import NOMINAL_RATE, best_time, isolated, print_table, product_rate, timed

NAMES = list(JOBS)
_ROOT = Path(__file__).parents[1]
_RELEASE = "362d475"
# The release has neither SURE nor a tolerance.
_NEW = ("denoising_sure",)


def _release() -> Path:
    """The release's source from git's history. It stays in build/, with its compiled loops."""
    folder = _ROOT / "build" / f"release-{_RELEASE}"
    if not folder.exists():
        archive = subprocess.check_output(["git", "archive", _RELEASE, "src"], cwd=_ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as members:
            members.extractall(folder, filter="data")
    return folder / "src"


def _run(name: str, source: Path, limit: float | None = None) -> Found:
    line = [sys.executable, "-m", "benchmarks.jobs", name]
    options = {"cwd": _ROOT, "env": {**os.environ, "PYTHONPATH": str(source)}, "timeout": limit}
    seconds, done = timed(lambda: subprocess.run(line, capture_output=True, text=True, **options))
    if done.returncode:
        raise RuntimeError(f"{name} failed under {source}:\n{done.stderr}")
    return {"seconds": seconds, **json.loads(("{}\n" + done.stdout).splitlines()[-1])}


def _released(name: str, limit: float) -> str:
    if not limit or name in _NEW:
        return ""
    try:
        return "{seconds:.3g} s; {note}".format(**_run(name, _release(), limit))
    except subprocess.TimeoutExpired:
        return f"over {limit:g} s"


def _row(name: str, job: Job, rate: float, limit: float) -> list[str]:
    found, share, peer = _run(name, _ROOT / "src"), "", ""
    if job.seconds:
        allowed = job.seconds * NOMINAL_RATE / rate
        share = f"{found['seconds'] / allowed:.2f} of {job.seconds:g} s"
    if job.scene is not None:
        scene = job.scene()
        found["note"] += f" of {photographs.best_psnr(scene, found['tv']):.2f}"
        if job.peer is not None:
            seconds, image = best_time(partial(job.peer, scene), 3)
            peer = f"{seconds:.2g} s; {scene.psnr(image):.2f} dB"
    measured = f"{found['seconds']:.3g} s", share, f"{found['memory']:.2f} GB", found["note"]
    return [job.title, *measured, _released(name, limit), peer]


def report(names: list[str], limit: float) -> None:
    """`limit` is how many seconds the release gets for a job, or 0 to leave it out."""
    for source in [_ROOT / "src", *([_release()] if limit else [])]:
        _run("compile", source)
    rate, _ = isolated(product_rate)
    print(f"\nTargets are scaled from {NOMINAL_RATE:.0f} to {rate:.0f} GFLOP/s.")

    def rows() -> Iterator[list[str]]:
        for name, job in JOBS.items():
            if name in names and job.file is not None and not job.file.exists():
                yield [
                    job.title,
                    "",
                    "",
                    "",
                    f"skipped: no {job.file.name} under TVLOO_DATA",
                    "",
                    "",
                ]
            elif name in names:
                yield _row(name, job, rate, limit)

    header = [
        "Job",
        "Time",
        "Share of the target",
        "Peak memory",
        "Result",
        "1.0.0",
        "scikit-image",
    ]
    print_table(header, rows())
