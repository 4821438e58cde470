"""Small random operators and images, from which the studies draw their problems."""

import numpy as np
from scipy import sparse

from tvloo._types import Array, Floats

OPERATORS = ("Fourier", "Gaussian", "blur", "inpainting", "denoising")
PENALTIES = ("isotropic", "anisotropic", "squared")


def random_operator(
    name: str, shape: tuple[int, int], rows: int, random: np.random.Generator
) -> tuple[Array | sparse.csr_array, Floats]:
    """A, and where each datum is taken, in the image or the Fourier plane."""
    pixels = np.indices(shape).reshape(2, -1).T.astype(float)
    if name == "Gaussian":
        return random.standard_normal((rows, len(pixels))), random.random((rows, 2))
    if name == "Fourier":
        cycles = random.uniform(0.08, 0.25) * random.standard_normal((rows // 2, 2))
        return np.exp(2j * np.pi * cycles @ (pixels - pixels.mean(axis=0)).T), cycles
    if name == "blur":
        places = random.uniform(-0.5, np.array(shape) - 0.5, (rows, 2))
        distances = np.linalg.norm(places[:, None] - pixels, axis=2)
        return np.exp(-((distances / random.uniform(0.6, 2)) ** 2) / 2), places
    seen = np.sort(random.permutation(len(pixels))[:rows])
    return sparse.eye_array(len(pixels), format="csr")[seen], pixels[seen]


def random_image(shape: tuple[int, int], random: np.random.Generator) -> Floats:
    """Two to four blocks and blobs on an empty background."""
    place = np.indices(shape).transpose(1, 2, 0)
    image = np.zeros(shape)
    for _ in range(random.integers(2, 5)):
        width = np.maximum(random.uniform(0.1, 0.3, 2) * shape, 0.6)
        offset = np.abs(place - random.uniform(0.15, 0.75, 2) * shape) / width
        block, blob = offset.max(axis=2) < 1, np.exp(-(offset**2).sum(axis=2))
        image += random.uniform(0.3, 1) * (block if random.integers(2) else blob * (blob > 0.05))
    return image
