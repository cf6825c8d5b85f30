import pytest

import hpcdro
from hpcdro.inputs.text_files import read_text

NAMES = ["Coruña", "Súdwest", "Köln", "Šibenik", "’s-Hertogenbosch", "€", "°", "ÉÈ"]
FILLING = "Mill,1.5\n" * 2000


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
@pytest.mark.parametrize("form", ["{}", "name,demand\r\n{},1\r\n", FILLING + "{},2\n" + FILLING], ids=len)
def test_names_read_as_they_were_saved(tmp_path, encoding, form):
    for name in NAMES:
        (tmp_path / "a.csv").write_bytes(form.format(name).encode(encoding))
        assert read_text(tmp_path / "a.csv") == form.format(name)


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
def test_utf_16_needs_its_mark(tmp_path, encoding):
    text = "name,demand\nCoruña,1\n"
    (tmp_path / "a.csv").write_bytes(f"\ufeff{text}".encode(encoding))
    assert read_text(tmp_path / "a.csv") == text
    (tmp_path / "a.csv").write_bytes(text.encode(encoding))
    with pytest.raises(hpcdro.InputError, match="a.csv: is not text .* byte-order mark.*save it as UTF-8"):
        read_text(tmp_path / "a.csv")


def test_a_file_that_speaks_of_an_encoding_is_read_by_its_bytes(tmp_path):
    text = "# encoding: windows-1252\nname\nCoruña\n"
    (tmp_path / "a.csv").write_bytes(text.encode())
    assert read_text(tmp_path / "a.csv") == text
