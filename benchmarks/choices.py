"""How far the search's choice for a photograph is from the truest tv, in decibels.

python -m benchmarks.choices [side]
"""

import sys
import warnings

import numpy as np

import tvloo
from benchmarks import photographs
from benchmarks.measure import print_table

# None of these was used to tune the search.
PICTURES = ("astronaut", "chelsea", "coffee", "rocket", "shepp_logan_phantom")
NOISES = {
    "denoising": (0.04, 0.15),
    "deblurring": (0.01,),
    "fourier": (0.04,),
    "tomography": (1.0,),
}


def losses(kind: str, picture: str, side: int, sigma: float) -> list[float]:
    """Of the default search, and for denoising of SURE and of scikit-image."""
    scene = getattr(photographs, kind)(photographs.photograph(picture, side), sigma)
    # The tolerance leaves the choice as it is, and saves most of the time.
    best = tvloo.select(scene.problem(), l1=0, tolerance=1e-3)
    images = [best.fit.x]
    if kind == "denoising":
        images.append(tvloo.select(scene.problem(), l1=0, criterion="sure", tolerance=1e-3).fit.x)
        images.append(photographs.calibrated_chambolle(scene))
    found = [scene.psnr(image) for image in images]
    truest = max(photographs.best_psnr(scene, best.tv), *found[:2])
    lost = [truest - psnr for psnr in found]
    print(kind, picture, sigma, f"{truest:.2f} dB, less", np.round(lost, 2), file=sys.stderr)
    return lost


def main(side: int = 128) -> None:
    warnings.simplefilter("ignore", tvloo.TvlooWarning)

    def row(kind: str) -> list[str]:
        lost = np.array([losses(kind, p, side, sigma) for p in PICTURES for sigma in NOISES[kind]])
        cells = [f"{np.median(column):.2f}, {column.max():.2f}" for column in lost.T]
        return [kind, str(len(lost)), *cells, "", ""][:5]

    print_table(
        ["A", "Problems", "Default: median, worst", "SURE", "scikit-image"], map(row, NOISES)
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
