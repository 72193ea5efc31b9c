"""Keeping the secrets in stream URLs, and file names that tell of a patient, out of logs and result files."""

import re

WITHHELD = "withheld-"
"""How the stand-in for a withheld name begins."""

# Up to the last @, because people leave @, / and # in passwords unescaped.
# One slash is enough: it is a common slip, and pathlib leaves only one.
_USER_INFO = re.compile(r"(\w\w://?[^\s:/]*:)\S*@")
_WHOLE_URL_USER_INFO = re.compile(r"\A((?:\w+:=)?\w+://[^\s:/]*:)(?!\d+(?:[/\s]|$))[^\n@]*@")
_TOKEN_AS_USER = re.compile(r"(://)[^\s:/@]+@(?!\S*@)")
_PARAMETER = re.compile(
    r"((?:pass(?:word|wd|phrase)?|pwd?|psw|loginpas|token|secret|key|auth|sig(?:nature)?|streamid)=)[^\s&;'\"]+", re.I
)
_URL = re.compile(r"://\S+")
_withheld: dict[str, str] = {}


def withhold(name: str, mark: str) -> None:
    """From now on, in this process, `redact` replaces this name of a file or folder by a stand-in with that mark."""
    _withheld.setdefault(name, WITHHELD + mark)


def redact(text: str) -> str:
    """`text` with the passwords and tokens of every URL in it replaced by ***, and no withheld name."""
    for name in sorted((name for name in list(_withheld) if name in text), key=len, reverse=True):
        text = re.sub(rf"(?<![\w-]){re.escape(name)}(?![\w-])", _withheld[name], text)
    text = _WHOLE_URL_USER_INFO.sub(r"\1***@", text)  # Only here can a password with a space be told from prose.
    text = _USER_INFO.sub(r"\1***@", text)
    text = _TOKEN_AS_USER.sub(r"\1***@", text)
    return _URL.sub(lambda url: _PARAMETER.sub(r"\1***", url[0]), text)
