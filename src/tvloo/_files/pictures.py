"""Pictures in PNG, TIFF, JPEG and FITS files, and writing another like one that was read."""

import io
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageOps, ImageSequence

from tvloo._errors import InputError, TvlooWarning
from tvloo._files.archives import first_bytes
from tvloo._files.messages import parsing, reading
from tvloo._types import Array, Floats

_SIGNATURES = {
    "PNG": (b"\x89PNG\r\n\x1a\n",),
    "TIFF": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    "JPEG": (b"\xff\xd8\xff",),
    "FITS": (b"SIMPLE  =",),
}
# A JPEG is answered with a PNG, since compressing again would add noise of its own.
_NAMES = {"PNG": "image.png", "JPEG": "image.png", "TIFF": "image.tif", "FITS": "image.fits"}
# The cards of a FITS header that describe the stored numbers, and not the picture.
_STORAGE = ("BSCALE", "BZERO", "BLANK", "DATAMIN", "DATAMAX", "CHECKSUM", "DATASUM")


@dataclass(frozen=True)
class Picture:
    """`values` are in the file's own units, with any pages and colours before rows and columns."""

    values: Floats
    format: str
    stored: Array  # the pixels as the file has them; for Pillow by page, row, column and band
    header: Any = None

    @property
    def name(self) -> str:
        """Of the file that `encode` makes."""
        return _NAMES[self.format]

    @property
    def coloured(self) -> bool:
        return self.format != "FITS" and self.values.size > self.stored[..., 0].size

    def encode(self, values: Floats) -> bytes:
        """A file like this one with other `values`. Whole numbers are rounded and clipped."""
        stream = io.BytesIO()
        if self.format == "FITS":
            from astropy.io import fits

            unit = fits.PrimaryHDU(values.reshape(self.stored.shape), self.header)
            unit.writeto(stream, output_verify="silentfix+ignore")
            return stream.getvalue()
        pixels = self.stored.copy()
        if pixels.dtype.kind in "iu":
            values = np.clip(values.round(), np.iinfo(pixels.dtype).min, np.iinfo(pixels.dtype).max)
        planes = values.reshape(len(pixels), -1, *values.shape[-2:])
        pixels[..., : _colours(pixels)] = np.moveaxis(planes, 1, -1)
        first, *rest = (Image.fromarray(p[..., 0] if p.shape[-1] == 1 else p) for p in pixels)
        kind = "TIFF" if self.format == "TIFF" else "PNG"
        first.save(stream, kind, save_all=bool(rest), append_images=rest)
        return stream.getvalue()


def picture_format(path: Path) -> str | None:
    """Told by the content. None for anything else, and for what cannot be opened."""
    try:
        head = first_bytes(path)
    except OSError:
        return None
    return next((name for name, marks in _SIGNATURES.items() if head.startswith(marks)), None)


def read_picture(path: Path) -> Picture:
    kind = picture_format(path)
    assert kind is not None
    with reading(path), parsing(f"{kind} file"):
        return _read_fits(path) if kind == "FITS" else _read_bitmap(path, kind)


def _read_fits(path: Path) -> Picture:
    from astropy.io import fits

    with fits.open(path, memmap=False) as units:
        images = (unit for unit in units if unit.is_image and not isinstance(unit, fits.GroupsHDU))
        unit = next((unit for unit in images if np.ndim(unit.data) >= 2), None)
        if unit is None:
            raise InputError("it holds no image; for visibilities, use `tvloo image`.")
        stored, header = np.array(unit.data, float), unit.header.copy()
    for card in _STORAGE:
        header.remove(card, ignore_missing=True)
    return Picture(_planes(stored), "FITS", stored, header)


def _read_bitmap(path: Path, kind: str) -> Picture:
    try:
        opened = Image.open(path, formats=[kind])
    except Image.UnidentifiedImageError:
        raise InputError(
            f"this {kind} file is damaged, or has pixels such as 64-bit floats that Pillow cannot "
            "read; save it as FITS or .npy."
        ) from None
    with opened as image:
        if image.mode.startswith("RGB") and ";16" in str(image.tile):
            warnings.warn(
                f"{path.name} has 16 bits a colour, of which 8 are read. To keep them all, save "
                "each colour as a grey picture.",
                TvlooWarning,
                stacklevel=1,
            )
        frames = ImageSequence.Iterator(image) if kind == "TIFF" else [image]
        pages = [_pixels(ImageOps.exif_transpose(frame)) for frame in frames]
    # Pages of another size are thumbnails.
    stored = np.array([page for page in pages if page.shape == pages[0].shape])
    values = np.moveaxis(stored[..., : _colours(stored)], -1, 1).astype(float)
    grey = (values == values[:, :1]).all()
    return Picture(_planes(values[:, :1] if grey else values), kind, stored)


def _pixels(image: Image.Image) -> Array:
    """By row, column and band: grey or RGB, and then perhaps the opacity."""
    if image.mode == "1":
        image = image.convert("L")
    elif image.mode not in ("L", "LA", "RGB", "RGBA", "F") and not image.mode.startswith("I"):
        image = image.convert("RGBA" if "transparency" in image.info else "RGB")
    pixels = np.atleast_3d(np.asarray(image))
    return pixels.astype(pixels.dtype.newbyteorder("="))


def _colours(stored: Array) -> int:
    return 3 if stored.shape[-1] >= 3 else 1


def _planes(values: Floats) -> Floats:
    return values.reshape(*(n for n in values.shape[:-2] if n > 1), *values.shape[-2:])
