import os
import subprocess
import sys
import threading

import pytest
from published_sessions import diode_file, session_file

from onesun.acquisition import Session, load_entries
from onesun.acquisition.results.batch_workers import in_parallel
from onesun.analysis import InputError


@pytest.mark.parametrize("processes", [None, 2])
def test_bad_files_are_reported_and_the_order_is_kept(processes, tmp_path):
    first = session_file("cell", tmp_path, group="graded", composition="CuInSe2, GGI = 0,25")
    (damaged := tmp_path / "damaged.onesun").write_bytes(first.read_bytes()[:5000])
    Session.open(empty := tmp_path / "empty.onesun").close()
    diode, last = diode_file(tmp_path / "diode.txt"), session_file("absorber", tmp_path)
    paths, seen = [first, damaged, diode, tmp_path / "missing", empty, last], []

    def progress(done, total):
        seen.append((done, total, threading.current_thread()))

    entries, failures = load_entries(paths, progress=progress, processes=processes)
    assert [entry.source for entry in entries] == [str(first), str(diode), str(last)]
    assert (entries[0].group, entries[0].composition) == ("graded", 0.25)
    assert entries[0].result.values == Session.read(first).result().values
    assert entries[1].result["voc_mV"] == pytest.approx(700, abs=0.5)
    assert [path.name for path, _ in failures] == ["damaged.onesun", "missing", "empty.onesun"]
    assert "damaged (" in failures[0][1] and "nothing to analyse" in failures[2][1]
    assert seen == [(done, 6, threading.current_thread()) for done in range(7)]


def test_a_folder_gives_its_sessions_or_else_its_files_as_people_count(tmp_path):
    for number in (10, 2):
        diode_file(tmp_path / f"cell {number}.txt")
    (tmp_path / "empty").mkdir()

    def labels(*paths, **options):
        return [entry.result.label for entry in load_entries(paths, **options)[0]]

    assert labels(tmp_path, tmp_path / "cell 10.txt") == ["cell 2", "cell 10"]
    session_file("cell", tmp_path)
    assert labels(tmp_path) == ["F-BGG"]
    assert labels(tmp_path, kind="jv") == ["cell 2", "cell 10"]
    assert "no files" in load_entries([tmp_path / "empty"])[1][0][1]


def test_a_file_of_unknown_kind_asks_for_it(tmp_path):
    (path := tmp_path / "data.txt").write_text("400 1\n500 2\n600 3\n", encoding="utf-8")
    assert load_entries([path])[1][0][1].settings == (("kind", ""),)
    with pytest.raises(InputError, match="no kind of file 'xrd'"):
        load_entries([path], kind="xrd")


def test_a_worker_that_dies_loses_only_its_own_item():
    code = [
        "__import__('os')._exit(3)",
        "print('noise') or __import__('os').getenv('OMP_NUM_THREADS')",
    ]
    assert dict(in_parallel(eval, code, 1)) == {0: None, 1: "1"}


@pytest.mark.skipif(os.name == "nt", reason="signal 0 does not probe a process on Windows")
def test_giving_up_ends_the_workers():
    answers = in_parallel(eval, ["__import__('os').getpid()", "__import__('time').sleep(999)"], 1)
    _, worker = next(answers)
    answers.close()
    with pytest.raises(ProcessLookupError):
        os.kill(worker, 0)


def test_a_script_without_a_main_guard_runs_once(tmp_path):
    diode_file(tmp_path / "cell.txt")
    script = "from onesun.acquisition import load_entries\nopen('runs', 'a').write('x')\n"
    script += "assert load_entries(['cell.txt'], processes=2)[0]"
    (tmp_path / "script.py").write_text(script, encoding="utf-8")
    subprocess.run([sys.executable, "script.py"], cwd=tmp_path, check=True)
    assert (tmp_path / "runs").read_text(encoding="utf-8") == "x"
