"""Every reader gives the clean file's result, however the file was saved or pasted together."""

import re

import pytest
from support.sbml import document, model, reaction, species

import crn
import webworld

FILES = {
    "crn": '# café\nspecies A = 10, "B" = 0\nparameter k = 2e-1\nA -> B, k = k\n',
    "ant": '// café\nJ: A => B; k * A\nA = 10; B = 0; k = 2e-1\nA is "first"\n',
    "net": (
        "# café\nbegin parameters\n 1 k 2e-1\nend parameters\nbegin species\n 1 A() 10\n"
        "end species\nbegin reactions\n 1 1 0 k\nend reactions\n"
    ),
    "xml": document(model(species("A", "2e-1"), reaction("A ->", "A * 2"))).replace("><", ">\n<"),
    "toml": '# café\nresource = 100\n[species."a"]\neats = { environment = 2e-1 }\n',
    "csv": 'consumer,resource,weight\n"b",a,2e-1\nb,c,1\n',
}
SAVED = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "joined files": lambda text: text.replace("\n", "\n\ufeff"),
    "CR LF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "line separators": lambda text: text.replace("\n", "\u2028"),
    "soft line breaks": lambda text: text.replace("\n", "\v"),
    "page breaks": lambda text: text.replace("\n", "\n\f"),
    "non-breaking spaces": lambda text: text.replace(" ", "\xa0"),
    "wide spaces": lambda text: text.replace(" ", "\u2003"),
    "zero-width spaces": lambda text: text.replace("\n", "\u200b\n"),
    "minus sign": lambda text: text.replace("2e-1", "2e−1"),
}

pytestmark = pytest.mark.filterwarnings("ignore:(?s).*(field web|Windows-1252)")


def read(folder, extension, contents):
    path = folder / f"my file é.{extension.upper()}"
    path.write_bytes(contents if isinstance(contents, bytes) else contents.encode())
    if extension in ("toml", "csv"):
        web = webworld.load(path)
        return web.species, web.scores.tolist()
    result = crn.simulate(crn.load(path), 1, points=2, method="ode")
    return {name: result[name][0].round(6).tolist() for name in result.names}


@pytest.mark.parametrize("extension", FILES)
def test_ways_of_saving(tmp_path, extension):
    text = FILES[extension]
    clean = read(tmp_path, extension, text)
    for way, save in SAVED.items():
        assert read(tmp_path, extension, save(text)) == clean, way


@pytest.mark.parametrize("extension", ["crn", "ant", "xml", "toml"])
def test_curly_quotes(tmp_path, extension):
    text = FILES[extension]
    curled = re.sub(r'"([^"\n]*)"', r"“\1”", text)
    assert read(tmp_path, extension, curled) == read(tmp_path, extension, text)


@pytest.mark.parametrize("extension", ["crn", "ant", "net", "toml"])
def test_powers_of_ten(tmp_path, extension):
    text = FILES[extension]
    pasted = text.replace("2e-1", "2 × 10⁻¹")
    assert read(tmp_path, extension, pasted) == read(tmp_path, extension, text)


@pytest.mark.parametrize("extension", ["crn", "ant", "net"])
def test_a_greek_name_is_one_name_upright_or_italic(tmp_path, extension):
    text = FILES[extension]
    greek = re.sub(r"(?<!, )\bk\b", "β", text).replace("β", "\U0001d6fd", 1)
    assert read(tmp_path, extension, text) == read(tmp_path, extension, greek)
    assert crn.load(next(tmp_path.iterdir())).parameters == ("β",)


def test_toml_keys_need_no_quotes_for_their_alphabet(tmp_path):
    text = "resource = 9\n[species.α]\neats = { environment = 1 }\n[species.Émy]\neats = { α = 2 }"
    assert read(tmp_path, "toml", text) == (("α", "Émy"), [[0, 0, 0], [1, 0, 0], [0, 2, 0]])


@pytest.mark.parametrize("extension", FILES)
def test_rich_text_is_named(tmp_path, extension):
    with pytest.raises(crn.ModelError, match="rich text"):
        read(tmp_path, extension, r"{\rtf1\ansi species}")


def test_a_decimal_comma_in_sbml_is_named(tmp_path):
    with pytest.raises(crn.ModelError, match=r':\d+: initialAmount="0,2" has a comma'):
        read(tmp_path, "xml", FILES["xml"].replace("2e-1", "0,2"))


def test_a_name_that_holds_a_line_separator_survives_saving(tmp_path):
    name = "a\u2028b"
    for extension in ("crn", "xml"):
        crn.Network({name: 1}).save(path := tmp_path / f"model.{extension}")
        assert crn.load(path).species == (name,)
    webworld.Web([name], [[0, 0], [1, 0]], 10).save(path := tmp_path / "web.toml")
    assert webworld.load(path).species == (name,)
