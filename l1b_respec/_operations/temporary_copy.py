"""A corrected copy that lasts as long as a chain needs it."""

import errno
import itertools
import os
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

from .._core import ctrl_c
from .._core.caveats import Caveat
from .._core.faults import errors_about
from .._core.text import some_of
from .._files import durable
from .._files.file_status import Fingerprint, fingerprint
from .._files.paths import PathLike
from .job import Job
from .options import Options
from .result import Result

Inventory: TypeAlias = dict[Path, Fingerprint | None]  # None for a folder
Moves: TypeAlias = dict[Path, Path]  # from each output to its new place


@contextmanager
def temporary_copy(
    path: PathLike,
    options: Options,
    *,
    tell: Callable[[Caveat], None],
    on_failure: Callable[[Result], object] = lambda result: None,
) -> Iterator[tuple[Path, Result]]:
    """What the block writes in or beside the copy is moved to the working directory, and `tell` hears of it."""
    working_directory = Path()
    with suppress(OSError):  # one that has been removed matters only if there is something to move
        working_directory = Path.cwd()
    with errors_about("the temporary folder"):
        scratch = Path(tempfile.mkdtemp(prefix="l1b-respec-")).absolute()
    try:
        options = replace(options, output=scratch, output_as_given=scratch, backup=False)
        result = Job("patch", options).run(path, on_failure)
        assert result.output is not None
        with errors_about("the temporary folder"):
            ours = _take_inventory(scratch)
    except BaseException:
        with ctrl_c.deferred():
            shutil.rmtree(scratch, ignore_errors=True)
        raise
    try:
        yield result.output, result
    finally:
        with ctrl_c.deferred():
            if message := _clean_up(scratch, ours, working_directory, f"{result.output.stem}-output"):
                tell(Caveat("outputs_moved", message))


def _clean_up(scratch: Path, ours: Inventory, destination: Path, spare_name: str) -> str | None:
    """Remove `scratch`, but nothing that the chain wrote. Returns a sentence about that, if there is any."""
    if not scratch.exists():
        return None
    try:
        outputs = list(_written_since(ours, scratch))
        destination, moves = _move_out(outputs, scratch, destination, spare_name)
    except OSError as error:
        _remove_unchanged(ours)
        return (
            f"what was written beside the temporary copy could not all be moved to {destination} ({error.strerror}). "
            f"The rest is still in {scratch}: move it from there."
        )
    shutil.rmtree(scratch, ignore_errors=True)
    broken = _broken_links(moves.values())
    links = f" These links now lead nowhere: {_names(broken)}." if broken else ""
    return f"moved {_names(outputs)} from the temporary copy to {destination}.{links}" if outputs else None


def _names(paths: list[Path]) -> str:
    return some_of([path.name for path in paths])


def _take_inventory(folder: Path) -> Inventory:
    """Everything below `folder`. Links are not followed."""
    inventory: Inventory = {}
    for path in folder.iterdir():
        inventory[path] = _stamp(path)
        if inventory[path] is None:
            inventory |= _take_inventory(path)
    return inventory


def _written_since(inventory: Inventory, folder: Path) -> Iterator[Path]:
    """What is new or changed below `folder`. A new folder stands for all that it holds."""
    for path in sorted(folder.iterdir()):
        if path not in inventory or inventory[path] != _stamp(path):
            yield path
        elif inventory[path] is None:
            yield from _written_since(inventory, path)


def _remove_unchanged(inventory: Inventory) -> None:
    """Remove what is still as the inventory has it, and the folders that this leaves empty."""
    for path, stamp in reversed(inventory.items()):
        with suppress(OSError):
            if stamp is None:
                path.rmdir()
            elif _stamp(path) == stamp:
                path.unlink()


def _stamp(path: Path) -> Fingerprint | None:
    return None if _is_folder(path) else fingerprint(path.lstat())


def _is_folder(path: Path) -> bool:
    return path.is_dir() and not path.is_symlink()


def _move_out(outputs: list[Path], scratch: Path, destination: Path, spare_name: str) -> tuple[Path, Moves]:
    """Move `outputs` from below `scratch` into `destination`. Returns the folder that they went to, and each move.

    If any name is taken there, all go into a new folder named after `spare_name`. Renaming one would part files that
    name each other, such as X.dim and X.data.
    """
    try:
        moves = {output: destination / output.name for output in outputs}
        _move_all(moves)
    except FileExistsError:
        destination = _new_folder(destination, spare_name)
        moves = {output: destination / output.relative_to(scratch) for output in outputs}
        _move_all(moves)
    return destination, moves


def _broken_links(paths: Iterable[Path]) -> list[Path]:
    """The links at or below `paths` that lead nowhere."""
    below = (each for path in paths for each in (path, *(_take_inventory(path) if _is_folder(path) else ())))
    return [path for path in below if path.is_symlink() and not os.path.exists(path)]


def _new_folder(parent: Path, name: str) -> Path:
    for number in itertools.count(1):
        with suppress(FileExistsError):
            folder = parent / f"{name}-{number}"
            folder.mkdir()
            break
    return folder


def _move_all(moves: Moves) -> None:
    """Each name is first claimed by creating it, so not even a parallel run's file is replaced."""
    with ExitStack() as unused_claims:
        for output, target in moves.items():
            _claim(target, output)
            unused_claims.callback(_give_up_claim, target, output)
        for output, target in moves.items():
            _move(output, target)


def _claim(target: Path, output: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    if output.is_symlink():
        target.symlink_to(os.readlink(output), target_is_directory=output.is_dir())
    elif output.is_dir():
        target.mkdir()
    else:
        target.touch(exist_ok=False)


def _move(output: Path, claimed: Path) -> None:
    if _is_folder(output):
        _move_all({entry: claimed / entry.name for entry in output.iterdir()})
        output.rmdir()
    elif output.is_file() and not output.is_symlink():
        shutil.move(output, claimed, copy_function=_copy)
    else:
        output.unlink()  # a link, which its claim repeats, or a pipe


def _copy(output: str, target: str) -> None:
    shutil.copyfile(output, target)
    with durable.if_supported(errno.EPERM):  # copy2 would fail on a share that keeps no modes
        shutil.copystat(output, target)


def _give_up_claim(target: Path, output: Path) -> None:
    """Remove `target` unless something was moved there, so that half a file cannot pass for a result."""
    if os.path.lexists(output):
        with suppress(OSError):
            target.rmdir() if _is_folder(target) else target.unlink()
