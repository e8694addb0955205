from published_sessions import diode_file


def test_a_report_follows_the_flags_of_analyze(onesun, tmp_path):
    cell = diode_file(tmp_path / "cell.txt")
    done = onesun("report", "--jv", cell, "--temperature", 310, "--out", tmp_path)
    page = tmp_path / "cell_budget.html"
    assert done.out.strip() == str(page)
    text = page.read_text(encoding="utf-8")
    assert "700.0" in text and "310 K" in text and "SIMULATED" not in text


def test_neither_format_is_written_if_one_exists(onesun, tmp_path):
    cell = diode_file(tmp_path / "cell.txt")
    (pdf := tmp_path / "out.pdf").write_bytes(b"kept")
    command = ("report", "--jv", cell, "--out", tmp_path / "out", "--format", "html,pdf")
    assert onesun(*command).status == 2
    assert pdf.read_bytes() == b"kept" and not pdf.with_suffix(".html").exists()
    assert onesun(*command, "--force").status == 0
    assert pdf.read_bytes().startswith(b"%PDF") and pdf.with_suffix(".html").exists()


def test_without_input_it_says_what_to_give(onesun):
    done = onesun("report")
    assert done.status == 2 and "Give a session" in done.err
