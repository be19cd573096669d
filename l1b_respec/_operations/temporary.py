"""A corrected copy that lasts as long as a chain needs it."""

import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .._core import interrupts
from .._core.errors import naming
from .._core.source import PathLike
from .._formats.product import Hints
from .._storage.writing import chain_outputs
from .._storage.writing.copies import Links
from .job import patch_job
from .options import ModelChoice, Output, PatchOptions, Policy
from .result import Result, some_of


@contextmanager
def temporary_copy(
    path: PathLike, choice: ModelChoice, hints: Hints, policy: Policy, *, copy: bool, tell: Callable[[str], None]
) -> Iterator[tuple[Path, Result]]:
    """What the block writes in or beside the copy is moved to the working directory, and `tell` hears of it."""
    working_directory = Path()
    with suppress(OSError):  # one that has been removed matters only if there is something to move
        working_directory = Path.cwd()
    with naming("the temporary folder"):
        scratch = Path(tempfile.mkdtemp(prefix="l1b-respec-")).absolute()
    try:
        output = Output(scratch, scratch, Links.NONE if copy else Links.ANY)
        result = patch_job(PatchOptions(choice, hints, policy, output)).run(path)
        assert result.output is not None
        with naming("the temporary folder"):
            ours = chain_outputs.take_inventory(scratch)
    except BaseException:
        with interrupts.deferred():
            shutil.rmtree(scratch, ignore_errors=True)
        raise
    try:
        yield result.output, result
    finally:
        with interrupts.deferred():
            if message := _clean_up(scratch, ours, working_directory, f"{result.output.stem}-output"):
                tell(message)


def _clean_up(scratch: Path, ours: chain_outputs.Inventory, destination: Path, spare_name: str) -> str | None:
    """Remove `scratch`, but nothing that the chain wrote. Returns a sentence about that, if there is any."""
    if not scratch.exists():
        return None
    try:
        outputs = list(chain_outputs.written_since(ours, scratch))
        destination, moves = chain_outputs.move_out(outputs, scratch, destination, spare_name)
    except OSError as error:
        chain_outputs.remove_unchanged(ours)
        return (
            f"what was written beside the temporary copy could not be moved to {destination} ({error.strerror}). "
            f"It is still in {scratch}: move it from there."
        )
    shutil.rmtree(scratch, ignore_errors=True)
    broken = chain_outputs.broken_links(moves.values())
    links = f" These links now lead nowhere: {_names(broken)}." if broken else ""
    return f"moved {_names(outputs)} from the temporary copy to {destination}.{links}" if outputs else None


def _names(paths: list[Path]) -> str:
    return some_of([path.name for path in paths])
