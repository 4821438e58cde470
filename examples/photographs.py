"""Denoise a photograph, deblur it, and recover it from a quarter of its Fourier samples."""

import sys

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.cbook import get_sample_data
from PIL import Image
from scipy import fft, ndimage, sparse
from scipy.sparse.linalg import LinearOperator

import tvloo

SIDE = int(sys.argv[1]) if len(sys.argv) > 1 else 256
SHAPE, SIZE, random = (SIDE, SIDE), SIDE**2, np.random.default_rng(0)
with Image.open(get_sample_data("grace_hopper.jpg", asfileobj=False)) as photograph:
    truth = np.asarray(photograph.convert("L").crop((0, 0, 512, 512)).resize(SHAPE)) / 255

# Denoising
noisy = truth + 0.1 * random.standard_normal(SHAPE)
problem = tvloo.Problem(sparse.eye_array(SIZE), noisy, SHAPE, sigma=0.1)
denoised = tvloo.select(problem, l1=0, criterion="sure", tolerance=1e-3, progress=True)


# Deblurring
def blur(x: np.ndarray) -> np.ndarray:
    """With mirrors at the borders, a symmetric blur is its own adjoint."""
    return ndimage.gaussian_filter(x.reshape(SHAPE), 1.5).ravel()


blurred = blur(truth).reshape(SHAPE) + 0.02 * random.standard_normal(SHAPE)
A = LinearOperator((SIZE, SIZE), matvec=blur, rmatvec=blur, dtype=float)
deblurred = tvloo.select(tvloo.Problem(A, blurred, SHAPE), l1=0, tolerance=1e-3)

# Fourier samples
radius = np.hypot(*np.meshgrid(fft.fftfreq(SIDE), fft.fftfreq(SIDE)))
priority = random.random(SHAPE) * (radius + 0.02) ** 2
kept = priority < np.quantile(priority, 0.25)


def sample(x: np.ndarray) -> np.ndarray:
    return fft.fft2(x.reshape(SHAPE), norm="ortho")[kept]


def fill(y: np.ndarray) -> np.ndarray:
    plane = np.zeros(SHAPE, complex)
    plane[kept] = y.ravel()
    return fft.ifft2(plane, norm="ortho").ravel()


y = sample(truth) + random.normal(0, 0.02, (kept.sum(), 2)) @ [1, 1j]
A = LinearOperator((len(y), SIZE), matvec=sample, rmatvec=fill, dtype=complex)
recovered = tvloo.select(tvloo.Problem(A, y, SHAPE), l1=0, tolerance=1e-3)

# The pictures
pairs = {
    "noisy": (noisy, denoised),
    "blurred": (blurred, deblurred),
    "zero-filled": (fill(y).real.reshape(SHAPE), recovered),
}
figure, panels = plt.subplots(2, 3, figsize=(8, 5.8), layout="constrained")
for column, (name, (given, best)) in zip(panels.T, pairs.items(), strict=True):
    for axes, title, image in zip(column, (name, "tvloo"), (given, best.fit.x), strict=True):
        decibels = -10 * np.log10(np.mean((image - truth) ** 2))
        axes.imshow(image, cmap="gray", vmin=0, vmax=1)
        axes.set(title=f"{title}: {decibels:.1f} dB", xticks=[], yticks=[])
plt.show()
