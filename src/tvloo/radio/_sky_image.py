"""Other programs' FITS images, as masks, priors and skies to observe."""

import math
import warnings
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits

from tvloo._errors import InputError, TvlooWarning
from tvloo._files.messages import brief, reading
from tvloo._types import Floats
from tvloo.radio._brightness import jansky_per_pixel
from tvloo.radio._fits_image import celestial_header
from tvloo.radio._frames import J2000, Frame, header_cards, needs_carrying, stated_frame
from tvloo.radio._grid import Grid
from tvloo.radio._visibilities import Visibilities

_MOST_PIXELS = 2**27
_MOST_SAMPLES = 2**22


@dataclass(frozen=True, eq=False)
class SkyImage:
    """An image with any orientation and any reference pixel.

    Attributes:
        values: ``values[row, column]``; in Jy per pixel if the file's unit can be made that.
        steps: Radians (east, north) = ``steps @`` the (column, row) offset from `reference`.
        reference: The (column, row) of the reference point, counted from 0.
        position: The RA and Dec of that point in degrees, if known.
        wcs: The file's astropy WCS, if it places the image on the sky.
        frame: The equatorial frame of `position` and `steps`, if it is stated.
        wcs_frame: That of `wcs`, which may be Galactic.
    """

    values: Floats
    steps: Floats
    reference: Floats
    name: str = ""
    position: tuple[float, float] | None = None
    wcs: Any = None
    frame: Frame | None = None
    wcs_frame: Frame | None = None

    @property
    def pixel(self) -> float:
        return math.sqrt(abs(np.linalg.det(self.steps)))

    def sampled(self, grid: Grid, vis: Visibilities | None = None) -> Floats:
        """The mean value over each pixel of `grid`, with 0 outside this image.

        If this image and `vis` both have sky coordinates, those align them. Otherwise the
        reference point is taken for the phase centre.
        """
        finest = max(1, math.isqrt(_MOST_SAMPLES // math.prod(grid.shape)))
        split = min(math.ceil(grid.pixel / self.pixel - 1e-6), finest) or 1
        if self.wcs is not None and vis is not None and vis.ra is not None:
            rows, columns = ((np.arange(n * split) + 0.5) / split - 0.5 for n in grid.shape)
            ours = _wcs(celestial_header(grid, vis))
            world = self._from_frame_of(vis, *ours.wcs_pix2world(*np.meshgrid(columns, rows), 0))
            place = np.array(
                self.wcs.wcs_world2pix(*world[:: 1 if self.wcs.wcs.lng == 0 else -1], 0)
            )
        else:
            offsets = np.array(np.meshgrid(*grid.offsets(split))) + np.reshape(
                grid.shift, (2, 1, 1)
            )
            place = np.tensordot(np.linalg.inv(self.steps), offsets, 1)
            place += self.reference[:, None, None]
        # The nudge settles ties the same way everywhere when the grids are half a pixel apart.
        column, row = np.floor(np.nan_to_num(place, nan=-1) + 0.501)
        height, width = self.values.shape
        inside = (row >= 0) & (row < height) & (column >= 0) & (column < width)
        samples = np.zeros(inside.shape)
        samples[inside] = self.values[row[inside].astype(int), column[inside].astype(int)]
        return samples.reshape(grid.shape[0], split, grid.shape[1], split).mean(axis=(1, 3))

    def _from_frame_of(self, vis: Visibilities, ra: Floats, dec: Floats) -> tuple[Floats, Floats]:
        """The data's coordinates as those of `wcs`."""
        assert self.position and vis.ra is not None and vis.dec is not None
        frame = self.frame
        if needs_carrying(frame, self.position, vis._frame, (vis.ra, vis.dec)):
            frame = vis._frame
        return frame.to(self.wcs_frame, ra, dec) if frame and self.wcs_frame else (ra, dec)

    def on(self, grid: Grid) -> Floats:
        """This sky in Jy per pixel of `grid`."""
        return self.sampled(grid) * (grid.pixel / self.pixel) ** 2


def read_sky_image(path: Path, *, flux: bool = False) -> SkyImage:
    """The first image in a FITS file. Blank pixels count as 0.

    With `flux` it is refused unless its Jy are known. A mask or a prior needs only its shape.
    """
    if not path.is_file():
        raise InputError(f"There is no file {path}; give the path of a FITS image.")
    try:
        with warnings.catch_warnings(action="ignore"):
            if flux:
                warnings.simplefilter("always", TvlooWarning)
            with fits.open(path) as file:
                return _first_image(file, path, flux)
    except InputError:
        raise
    except (OSError, ValueError, TypeError, KeyError, fits.VerifyError) as error:
        raise InputError(
            f"{path} cannot be read as a FITS image ({brief(error, 80)}); give a complete one."
        ) from None


def _first_image(file: fits.HDUList, path: Path, flux: bool) -> SkyImage:
    images = (hdu for hdu in file if hdu.is_image and not isinstance(hdu, fits.GroupsHDU))
    hdu = next((hdu for hdu in images if len(hdu.shape) >= 2), None)
    if hdu is None:
        raise InputError(f"{path} holds no image; give a FITS image, not visibilities or a table.")
    header = hdu.header
    if math.prod(hdu.shape) > _MOST_PIXELS:
        raise InputError(f"{path} has more than {_MOST_PIXELS:,} pixels; cut out the field first.")
    for axis in range(3, len(hdu.shape) + 1):
        if header[f"NAXIS{axis}"] > 1 and header.get(f"CTYPE{axis}") != "STOKES":
            raise InputError(f"{path} is a cube; save the one plane that you mean.")
    wcs = _wcs(header)
    scaled = any(key in header for key in ("CDELT1", "CD1_1", "CD1_2", "PC1_1"))
    if not scaled or wcs.wcs.lngtyp not in ("RA", "GLON") or not wcs.has_celestial:
        raise InputError(
            f"{path} has no RA and Dec axes; add CTYPE, CDELT and CRPIX cards for axes 1 and 2."
        )
    values = np.array(hdu.data.reshape(-1, *hdu.shape[-2:])[0], dtype=float)
    values[~np.isfinite(values)] = 0
    order = [wcs.wcs.lng, wcs.wcs.lat]
    steps = np.radians(wcs.pixel_scale_matrix[order])
    with reading(path) if flux else suppress(InputError):
        values *= jansky_per_pixel(file, header, abs(np.linalg.det(steps)))
    if "CRPIX1" not in header:
        wcs.wcs.crpix = (np.array(values.shape[::-1]) + 1) / 2
    # eht-imaging gives the position only as OBSRA and OBSDEC. Writers that know none put zeros.
    if wcs.wcs.lngtyp == "RA" and not wcs.wcs.crval.any():
        wcs.wcs.crval = np.array([header.get("OBSRA", 0.0), header.get("OBSDEC", 0.0)])[order]
    ra, dec = wcs.wcs.crval[order].tolist()
    frame = wcs_frame = stated_frame(*header_cards(lambda key: str(header.get(key) or "")))
    if wcs.wcs.lngtyp == "GLON":
        frame, wcs_frame = J2000, Frame("GALACTIC")
        (ra, dec), turn = wcs_frame.carry(frame, (ra, dec))
        steps = turn @ steps
    located = bool(ra or dec)
    return SkyImage(
        values,
        steps,
        wcs.wcs.crpix - 1,
        name=str(header.get("OBJECT", "")) or path.stem,
        position=(ra, dec) if located else None,
        wcs=wcs if located else None,
        frame=frame if located else None,
        wcs_frame=wcs_frame,
    )


def _wcs(header: fits.Header) -> Any:
    # Imported here because it takes a third of a second, and most runs need no second image.
    from astropy.wcs import WCS

    with warnings.catch_warnings(action="ignore"):
        wcs = WCS(header, naxis=2)
        wcs.wcs.set()
    return wcs
