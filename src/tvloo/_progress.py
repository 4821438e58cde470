"""The progress bar, in a terminal or in a notebook."""

import html
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

Progress = Callable[[int, int], object]


def reporter(
    progress: Progress | bool | None, title: str
) -> AbstractContextManager[Progress | None]:
    """What to call with (done, total), for the `progress` argument of a library function."""
    return bar(title) if progress is True else nullcontext(progress or None)


@contextmanager
def bar(title: str) -> Iterator[Callable[[int, int], None]]:
    """A callback taking (done, total): a bar on a terminal or in a notebook, one line in a log."""
    from rich import progress as bars
    from rich.console import Console

    console = Console(stderr=True)
    if console.is_jupyter:
        yield _notebook_bar(title)
    elif not sys.stderr.isatty():
        print(f"{title}...", file=sys.stderr, flush=True)
        yield lambda done, total: None
    else:
        columns = (bars.BarColumn(), bars.MofNCompleteColumn(), bars.TimeElapsedColumn())
        with bars.Progress(
            title, *columns, console=console, transient=True, refresh_per_second=4
        ) as shown:
            task = shown.add_task(title, total=None)
            yield lambda done, total: shown.update(task, completed=done, total=total)


def _notebook_bar(title: str) -> Callable[[int, int], None]:
    """Rich's own bar would need ipywidgets, which a notebook need not have."""
    from IPython.display import HTML, display

    label, begun = html.escape(title), time.monotonic()
    handle = display(HTML(f"{label} <progress></progress>"), display_id=True)

    def show(done: int, total: int) -> None:
        meter = f'<progress value="{done}" max="{total}"></progress>'
        handle.update(HTML(f"{label} {meter} {done}/{total}, {time.monotonic() - begun:.0f} s"))

    return show
