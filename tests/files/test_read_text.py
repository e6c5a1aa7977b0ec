import codecs

import pytest

import crn
from crn import _limits
from crn.files import read_text

TEXT = "species μ = 1\n# café → 𝛽\nμ -> 0, k = 1\n"


@pytest.fixture
def read(tmp_path):
    def read_bytes(raw):
        path = tmp_path / "my model.crn"
        path.write_bytes(raw)
        return read_text(path)

    return read_bytes


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (mark, encoding)
        for mark in ("", "\ufeff")
        for encoding in ("utf-8", "utf-16-le", "utf-16-be")
    ]
    + [("\ufeff", "utf-32-le"), ("\ufeff", "utf-32-be"), ("\ufeff\ufeff", "utf-8")],
)
def test_unicode_as_people_save_it(read, mark, encoding, line_end):
    assert read((mark + TEXT.replace("\n", line_end)).encode(encoding)) == TEXT


def test_a_code_page_is_never_guessed_silently(read):
    with pytest.warns(UserWarning, match=r"model.crn:2: .*Windows-1252.*'café'"):
        assert read("a\r\nun café – noir".encode("cp1252")) == "a\nun café – noir"


def test_xml_declares_its_code_page(read):
    text = "<?xml version='1.0' encoding='windows-1253'?><a name='β'/>"
    assert read(text.encode("cp1253")) == text


def test_xml_resaved_as_utf16_keeps_its_old_declaration(read):
    text = '<?xml version="1.0" encoding="UTF-8"?><a name="β"/>'
    assert read(text.encode("utf-16")) == text


@pytest.mark.parametrize(
    ("raw", "message"),
    [
        ("μ\n".encode() + "é".encode("cp1252"), ":2: this line is not UTF-8"),
        (b"a\nb\n\x81", ":3: this line is not UTF-8"),
        (codecs.BOM_UTF8 + b"a\n\xe9", ":2: the file is marked as utf-8"),
        ("a\nb".encode("utf-16")[:-1], ":2: the file is marked as utf-16"),
        (b'<?xml version="1.0" encoding="base64"?>', "'base64' is unknown"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        (b"\0" * 100, "not a text file"),
        (b"PK\x03\x04abc", "spreadsheet"),
    ],
)
def test_refusals_name_their_cause(read, raw, message):
    with pytest.raises(crn.ModelError, match=message):
        read(raw)


def test_a_missing_file_gets_a_suggestion(tmp_path):
    (tmp_path / "sir.crn").touch()
    with pytest.raises(crn.ModelError, match=r"no such file\. Did you mean 'sir\.crn'"):
        read_text(tmp_path / "sri.crn")
    with pytest.raises(crn.ModelError, match="folder"):
        read_text(tmp_path)


def test_the_size_limit_holds_for_files_and_endless_streams(read, monkeypatch):
    monkeypatch.setattr(_limits, "FILE_BYTES", 10)
    assert read(b"x" * 10) == "x" * 10
    with pytest.raises(crn.ModelError, match="larger than the limit"):
        read(b"x" * 11)
    with pytest.raises(crn.ModelError, match="larger than the limit"):
        read_text("/dev/zero")
