import pytest

from lissom.stream.errors import InputError
from lissom.stream.files.limits import MAX_TEXT_BYTES
from lissom.stream.files.text import compose_yaml, load_yaml, read_text

ALIASES = "a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_text_in_any_encoding(tmp_path, encoding):
    (tmp_path / "a").write_bytes("caméra: 1\r\nb: 2\r\n".encode(encoding))
    assert read_text(tmp_path / "a") == "caméra: 1\nb: 2\n"


def test_what_cannot_be_read_is_named(tmp_path):
    (tmp_path / "large").write_bytes(b" " * (MAX_TEXT_BYTES + 1))
    for name, cause in {"large": "limit of 4 MB", "missing": "No such file", ".": "is a folder"}.items():
        with pytest.raises(InputError, match=cause):
            read_text(tmp_path / name)


@pytest.mark.parametrize("parse", [load_yaml, compose_yaml])
@pytest.mark.parametrize(
    ("text", "cause"),
    [(ALIASES, "500000 values"), ("a: &a [*a]", "64 levels"), ("[" * 99 + "]" * 99, "64 levels"), ("a: 1\nb: ]", "line 2")],
    ids=["doubling aliases", "endless alias", "deep", "syntax"],
)
def test_yaml_past_the_limits_is_refused(parse, text, cause):
    with pytest.raises(InputError, match=cause):
        parse(text, "file")


def test_ordinary_aliases_work_and_a_repeated_key_does_not():
    assert load_yaml("a: &a {x: 1}\nb: {<<: *a, y: 2}", "file")["b"] == {"x": 1, "y": 2}
    with pytest.raises(InputError, match="'a' is given twice"):
        load_yaml("a: 1\na: 2", "file")
