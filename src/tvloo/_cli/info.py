"""`tvloo info`."""

import shlex

from tvloo._cli import terminal
from tvloo._cli.groups import settings
from tvloo._cli.radio_options import Reading
from tvloo._remedies import Remedy


def info(reading: Reading) -> None:
    """Describe visibility files, and suggest how to image them."""
    from tvloo.radio._pipeline.observation import describe, prepare, read
    from tvloo.radio._pipeline.settings import Settings
    from tvloo.radio._pipeline.suggestion import first_settings, phase_verdict

    given = settings(reading)
    files, asked = given.pop("files"), Settings(**given)
    with terminal.Terminal().listening() as journal:
        observation = prepare(read(files, asked, journal), asked)
        terminal.table(describe(observation))
        verdict, trouble = phase_verdict(observation)
        notes = [("Note", journal.worded(note)) for note in observation.notes]
        terminal.table([("Phases", verdict), *notes])
        journal.warn(*trouble)
    options = [Remedy(name, value) for name, value in given.items() if value is not None]
    options += [*first_settings(observation.vis), Remedy("out", "result")]
    words = [shlex.join(["tvloo", "image", *map(str, files)]), *map(terminal.flag, options)]
    terminal.say()
    terminal.say("A command to start from:")
    terminal.say(f"  {' '.join(words)}")
