import pytest

from lissom.stream.errors import InputError
from lissom.stream.files.limits import MAX_TEXT_BYTES
from lissom.stream.files.text import compose_yaml, read_text
from lissom.stream.files.user_table import rows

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


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        pytest.param(ALIASES, "500000 values", id="doubling aliases"),
        pytest.param(f"[&a {'1 ' * 50_000}{', *a' * 200}]", "500000 values", id="aliases of a long text"),
        pytest.param("a: &a [*a]", "64 levels", id="endless alias"),
        pytest.param("[" * 99 + "]" * 99, "64 levels", id="deep"),
        pytest.param("a: 1\nb: ]", "line 2", id="syntax"),
    ],
)
def test_yaml_past_the_limits_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        compose_yaml(text, "file")


def test_a_second_document_is_refused_on_request_unless_it_is_empty():
    assert compose_yaml("--- a\n--- b", "file").value == "a"
    assert compose_yaml("--- a\n---\n", "file", alone=True).value == "a"
    with pytest.raises(InputError, match="line 2, starts a second"):
        compose_yaml("--- a\n--- b", "file", alone=True)


def test_a_stray_byte_does_not_garble_the_rest_of_utf8(tmp_path):
    (tmp_path / "a").write_bytes("Fünô ".encode() + b"\xb5")
    assert read_text(tmp_path / "a").startswith("Fünô ")


def test_a_quoted_cell_may_run_over_lines():
    assert list(rows('name,u\n"a\nb",1\n5" nail,2\n', "t", ["name", "u"], "")) == [
        (2, ["a\nb", "1"]),
        (4, ['5" nail', "2"]),
    ]
    with pytest.raises(InputError, match="line 2, opens a quote"):
        list(rows('name,u\n"a,1\nb,2\n', "t", ["name", "u"], ""))
