import pytest

from planners.base.errors import MissionError
from planners.base.text import MAX_FILE_BYTES, decode, read_text, tidied

TEXT = 'id = "Zürich €"\nmass = 1.5\n'


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_way_of_saving_gives_the_same_text(encoding, newline):
    assert decode(TEXT.replace("\n", newline).encode(encoding), "file") == TEXT


def test_xml_is_read_in_the_code_page_it_declares():
    text = '<?xml version="1.0" encoding="windows-1251"?><name>Поле</name>'
    assert decode(text.encode("cp1251"), "file") == text


@pytest.mark.parametrize(
    ("data", "cause"),
    [(b"\x89PNG\x00\x00\x00\rIHDR", "not a text file"), (TEXT.encode("utf-16")[:-1], "broken")],
)
def test_what_is_not_text_is_refused_by_name(data, cause):
    with pytest.raises(MissionError, match=f"field.csv.*{cause}"):
        decode(data, "field.csv")


def test_unreadable_paths_are_refused_with_the_cause(tmp_path):
    huge = tmp_path / "huge"
    with huge.open("wb") as stream:
        stream.truncate(MAX_FILE_BYTES + 1)
    for path, cause in [(tmp_path / "x", "no such file"), (tmp_path, "folder"), (huge, "32 MiB")]:
        with pytest.raises(MissionError, match=cause):
            read_text(path)


def test_tidying_reads_keys_and_numbers_but_leaves_names_and_doubtful_numbers():
    typed = {" Mass ": " 1,5", "ID": "007", "list": ["2", "-1e3", "1,500", "nan", "1_0", "²", True]}
    meant = {"mass": 1.5, "id": "007", "list": [2, -1000.0, "1,500", "nan", "1_0", "²", True]}
    assert repr(tidied(typed)) == repr(meant)
    with pytest.raises(MissionError, match="'mass' twice"):
        tidied({"mass": 1, "Mass": 2})
