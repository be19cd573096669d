"""Progress bars, for terminals."""

import sys

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskID, TaskProgressColumn, TextColumn, TimeRemainingColumn


class ProgressBar:
    """A row for the products of a batch, if there is one, and a row for the present stage of any long work."""

    def __init__(self, products: int, label: str) -> None:
        console = Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True)
        amount = TaskProgressColumn(text_format_no_percentage="{task.completed:,.0f}")
        columns = TextColumn("{task.description}", markup=False), BarColumn(), amount, TimeRemainingColumn()
        # Results that go to the same terminal must pass through rich, or the bar would draw over them.
        self._progress = Progress(*columns, console=console, transient=True, redirect_stdout=sys.stdout.isatty())
        self._batch = self._progress.add_task(label, total=products, visible=products > 1)
        self._label = label
        self._stage: tuple[str, TaskID] | None = None
        self._progress.start()

    def count_product(self) -> None:
        self._end_stage()
        self._progress.advance(self._batch)
        batch = self._progress.tasks[0]
        count = f"{batch.completed:,.0f}/{batch.total:,.0f} {batch.speed or 0:.1f} products/s"
        self._progress.update(self._batch, description=f"{self._label} {count}".strip())

    def show(self, stage: str, done: int, total: int | None) -> None:
        if self._stage is None or self._stage[0] != stage:
            self._end_stage()
            self._stage = stage, self._progress.add_task(stage, total=total, completed=done)
        self._progress.update(self._stage[1], completed=done)

    def _end_stage(self) -> None:
        if self._stage:
            self._progress.remove_task(self._stage[1])
        self._stage = None

    def close(self) -> None:
        self._progress.stop()
