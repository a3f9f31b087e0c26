"""The CSV that we write."""


def test_names_that_start_with_an_equals_sign_stay_text(tmp_path):
    from sfsgl_cli.formats.csv_writer import write_table

    write_table(tmp_path / "t.csv", {"node": ["=1+1", "a,b", "-1.8V"]})
    assert (tmp_path / "t.csv").read_text() == 'node\n\'=1+1\n"a,b"\n-1.8V\n'
