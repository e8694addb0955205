import tomllib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from onesun.acquisition import Job, Rig, recipe, simulated_rig
from onesun.acquisition.running.jobs import load_queue, save_queue
from onesun.analysis import InputError

EXAMPLES = sorted((Path(__file__).parents[3] / "examples" / "rigs").glob("*.toml"))
RIG = 'name = "Bänk"\n[laser]\ndriver = "obis"\naddress = "COM3"\nmax_power_W = 0.02\n'


def load(tmp_path, data):
    (path := tmp_path / "rig.toml").write_bytes(data if isinstance(data, bytes) else data.encode())
    return Rig.load(path)


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
def test_the_example_rigs_are_valid_and_real(path):
    rig = Rig.load(path)
    assert rig.simulation is None and len(rig.devices) >= 2


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_rig_file_reads_however_an_editor_saved_it(tmp_path, encoding, line_end):
    rig = load(tmp_path, RIG.replace("\n", line_end).encode(encoding))
    assert (rig.name, rig.devices["laser"].settings.max_power_W) == ("Bänk", 0.02)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "max_power_W",
            "max_power_w",
            r"laser\.max_power_w is not a known key\. Did you mean max_power_W",
        ),
        ("0.02", "-1", r"laser\.max_power_W = -1"),
        ("0.02", "0,02", "line 5.*decimal point"),
        ("0.02", "true", r"laser\.max_power_W"),
        ('"obis"', '"obsi"', r"laser\.driver.*obis"),
        ('driver = "obis"', "", r"laser\.driver is missing"),
        ('address = "COM3"', "", r"laser\.address is missing"),
        ("[laser]", "[lazer]", r"\[lazer\] is not a known table"),
        ("[laser]", "[optics]\nbeam_radius_mm = 0\n[laser]", r"optics\.beam_radius_mm"),
        ("[laser]", "[optics]\nwindows_nm = [1.1, 1.4]\n[laser]", r"optics\.windows_nm"),
        (RIG, "", "names no instrument"),
    ],
)
def test_a_mistake_is_named_by_its_key(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, RIG.replace(old, new))


@given(st.text(st.characters(exclude_categories=["Cs"]), max_size=20))
def test_a_rig_survives_being_written(name):
    tables = {**simulated_rig(faults={"fringes": 0.1}).tables, "name": name}
    assert tomllib.loads(Rig.from_tables(tables).to_toml()) == tables


def test_a_queue_survives_being_saved(tmp_path):
    jobs = [*recipe("cell", spot="a2"), Job.of("pl", suns=0.5)]
    save_queue(jobs, path := tmp_path / "queue.json")
    assert load_queue(path) == jobs


@pytest.mark.parametrize("text", ["", "[]", '{"jobs": [3]}', '{"jobs": [{"procedure": "x"}]}'])
def test_a_broken_queue_is_named(tmp_path, text):
    (path := tmp_path / "queue.json").write_text(text)
    with pytest.raises(InputError, match=r"queue\.json"):
        load_queue(path)
