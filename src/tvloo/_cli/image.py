"""`tvloo image`."""

from tvloo._cli import terminal
from tvloo._cli.groups import settings
from tvloo._cli.options import Output
from tvloo._cli.radio_options import Imaging, Preparation, Reading, SkySearch


def image(
    reading: Reading, output: Output, imaging: Imaging, preparation: Preparation, search: SkySearch
) -> None:
    """Image calibrated visibilities, choosing only the weights.

    Example: tvloo image obs.uvfits --fov 128uas --average scan --systematic 2% --out result

    After an interruption the same command resumes.
    """
    from tvloo.radio._pipeline.stages import files_to_folder

    given = settings(reading, imaging, preparation, search)
    with terminal.Terminal().listening() as journal:
        outcome = files_to_folder(given.pop("files"), given, output.out, output.overwrite, journal)
    terminal.conclude(outcome, output.out)
