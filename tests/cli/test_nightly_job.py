"""The manual's nightly job, run from its page."""

import json
import shutil

import pandas as pd
import pytest
from packers import tar_up
from reference import assert_close, expected
from support import DATA, aged, cli, contents, cut, make_hole, md5, run_recipe, table, text_of, zip_up

import l1b_respec as respec

pytestmark = [pytest.mark.posix, pytest.mark.slow]


@pytest.fixture
def archive(lut, tmp_path):
    for name in ("archive", "luts"):
        (tmp_path / name).mkdir()
    shutil.copy(lut, tmp_path / "luts")
    return tmp_path / "archive"


@pytest.fixture
def arrive(archive, pristine):
    def copy(folder, name=pristine.name):
        return aged(shutil.copytree(pristine, archive / folder / name, dirs_exist_ok=True))

    return copy


@pytest.fixture
def night(tmp_path):
    """Runs the job. Gives the folders that raise an alarm, and what the new record says of each folder."""

    def run():
        for number, earlier in enumerate(sorted(tmp_path.glob("records/2*"))):  # two nights may fall in one second
            earlier.rename(earlier.with_name(f"earlier-{len(list(earlier.parent.iterdir()))}-{number}.jsonl"))
        done = run_recipe(1, tmp_path)
        assert done.status == bool(done.err), done
        (record,) = tmp_path.glob("records/2*")
        said = {}
        for row in map(json.loads, record.read_text().splitlines()):
            said.setdefault(folder_in(row["path"]), []).append(row["error_kind"] or row["status"])
        return {folder_in(line.partition(": ")[0]) for line in done.err.splitlines()}, said

    return run


def folder_in(path):
    return path.removeprefix("archive/").partition("/")[0]


DONE = ["patched", "verified"]


def test_a_product_that_is_unpacked_again_in_place(arrive, night, lut, pristine, tmp_path):
    product = arrive("again")
    assert night() == (set(), {"again": DONE})
    assert night() == (set(), {})
    arrive("again")
    assert night() == (set(), {"again": DONE})
    assert_close(table(product), expected(lut, 30000))

    patch, check = pd.read_json(next(tmp_path.glob("records/2*")), lines=True).itertuples()
    assert (patch.patched_lut, patch.original_md5) == (lut.name, md5((pristine / DATA).read_bytes()))
    assert pd.Timestamp(patch.time) < pd.Timestamp(check.time)


def test_a_download_that_resumes_in_place(arrive, night, pristine):
    cut(radiance := arrive("resumes") / "Oa13_radiance.nc")
    assert night() == (set(), {"resumes": ["unfinished"]})
    aged(radiance.parent)
    assert night() == ({"resumes"}, {"resumes": ["damaged"]})
    radiance.write_bytes((pristine / radiance.name).read_bytes())
    assert night() == (set(), {"resumes": DONE})


def test_a_missing_archive_or_lut_folder_raises_an_alarm_every_night(archive, arrive, night, tmp_path):
    arrive("sound")
    assert night() == (set(), {"sound": DONE})
    shutil.rmtree(tmp_path / "luts")
    assert [night(), night()] == [({"sound"}, {"sound": ["lut"]})] * 2
    shutil.rmtree(archive)
    assert night() == ({"archive"}, {"archive": ["not_found"]})
    archive.mkdir()  # as a disk that is not mounted
    assert night() == ({"archive"}, {"archive": ["not_found"]})


def test_a_link_a_tar_and_a_renamed_product_are_seen(archive, arrive, night, pristine, tmp_path):
    (archive / "linked").symlink_to(arrive("../elsewhere").parent.resolve())
    (archive / "unmounted").symlink_to(tmp_path / "nowhere")
    tar_up(archive / "order.tar", pristine)
    arrive("renamed", "scene")
    troubles = {"order.tar": ["needs_output"], "unmounted": ["skipped"]}
    assert night() == (set(troubles), {"linked": DONE, "renamed": DONE, **troubles})
    assert night() == (set(troubles), troubles)


def test_a_doubled_folder_and_half_a_line_stop_nothing(arrive, night, pristine, tmp_path):
    arrive(f"doubled/{pristine.name}")
    arrive("sound")
    (tmp_path / "records").mkdir()
    (tmp_path / "records" / "2026-01-01T000000.jsonl").write_text('{"path": "archive/so')
    assert night() == (set(), {"doubled": DONE, "sound": DONE})


def test_the_pristine_zip_and_a_colleagues_lut_stay(arrive, night, other_lut):
    product = arrive("twins")
    zipped = zip_up(product, product.with_suffix(".zip"))
    respec.patch(theirs := arrive("theirs"), lut=other_lut)
    before = zipped.read_bytes(), contents(theirs)
    assert night() == ({"theirs"}, {"twins": DONE, "theirs": ["lut"]})
    assert (zipped.read_bytes(), contents(theirs)) == before


def test_a_hole_raises_an_alarm_and_the_check_of_the_whole_archive_finds_it_later(arrive, night, tmp_path, monkeypatch):
    make_hole(arrive("2021") / "Oa13_radiance.nc")
    assert night()[0] == {"2021"}
    assert night() == (set(), {})
    (line,) = (line for line in text_of("archives.md").splitlines() if "checked-2021" in line)
    variable, _, *arguments = line.partition(">")[0].split()
    monkeypatch.setenv(*variable.split("="))
    monkeypatch.chdir(tmp_path)
    assert [row["error_kind"] for row in cli(*arguments).rows] == ["damaged"]
