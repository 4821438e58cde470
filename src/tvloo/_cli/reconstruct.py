"""`tvloo reconstruct`."""

from pathlib import Path
from typing import Annotated

from tvloo._cli import terminal
from tvloo._cli.groups import settings
from tvloo._cli.options import Overwrite, option
from tvloo._cli.radio_options import AdaptiveSearch, Calibration, FreeImaging, Preparation, Reading


def reconstruct(
    reading: Reading,
    imaging: FreeImaging,
    preparation: Preparation,
    calibration: Calibration,
    search: AdaptiveSearch,
    out: Annotated[
        Path | None, option("--out", "DIR", "The folder for the result. Default: NAME-tvloo.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Make an image from a telescope's file, with no options.

    Example: tvloo reconstruct obs.uvfits

    What you leave out is decided from the data, and printed with the option that overrides it.
    After an interruption the same command resumes.
    """
    from tvloo.radio._pipeline.stages import default_folder, files_to_folder

    given = {**settings(reading, imaging, preparation, calibration, search), "automatic": True}
    out = out or default_folder(reading.files[0])
    with terminal.Terminal().listening() as journal:
        outcome = files_to_folder(given.pop("files"), given, out, overwrite, journal)
    terminal.conclude(outcome, out)
