"""`tvloo info`."""

import shlex

from tvloo._cli import terminal
from tvloo._cli.groups import settings
from tvloo._cli.radio_options import Reading
from tvloo._remedies import Remedy


def info(reading: Reading) -> None:
    """Describe visibility files, and suggest how to image them."""
    from tvloo.radio._pipeline.observation import describe, read
    from tvloo.radio._pipeline.settings import Settings
    from tvloo.radio._pipeline.suggestion import first_settings, phase_verdict
    from tvloo.radio._pipeline.survey import Survey

    given = settings(reading)
    files, asked = given.pop("files"), Settings(**given)
    with terminal.Terminal().listening() as journal:
        observation = Survey(read(files, asked, journal), asked).observation()
        terminal.table(describe(observation))
        verdict, trouble = phase_verdict(observation)
        notes = [("Note", journal.worded(note)) for note in observation.notes]
        terminal.table([("Phases", verdict), *notes])
        journal.warn(*trouble)
    reading_options = [Remedy(name, value) for name, value in given.items() if value is not None]
    for title, command, options in (
        (
            "For the paper's model, with only the weights chosen:",
            "image",
            first_settings(observation.vis),
        ),
        ("To image them, with everything chosen from the data:", "reconstruct", []),
    ):
        flags = map(terminal.flag, [*reading_options, *options, Remedy("out", "result")])
        terminal.say()
        terminal.say(title)
        terminal.say("  " + " ".join([shlex.join(["tvloo", command, *map(str, files)]), *flags]))
