import pytest

from lissom.stream.files.redact import redact


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("rtsp://admin:hunter2@camera:554/live", "rtsp://admin:***@camera:554/live"),
        ("Cannot open rtsp://admin:h@n/t#r@camera.", "Cannot open rtsp://admin:***@camera."),
        ("rtsp://me@lab:hunter2@camera", "rtsp://me@lab:***@camera"),
        ("source:=rtsp://admin:hunter 2@camera", "source:=rtsp://admin:***@camera"),
        ("rtsp:/admin:hunter2@camera", "rtsp:/admin:***@camera"),
        ("https://hunter2@camera/live", "https://***@camera/live"),
        ("http://camera/v?user=me&pwd=hunter2&fps=5", "http://camera/v?user=me&pwd=***&fps=5"),
        ("srt://camera:9000?passphrase=hunter2", "srt://camera:9000?passphrase=***"),
    ],
)
def test_secrets_are_hidden(text, shown):
    assert redact(text) == redact(shown) == shown


@pytest.mark.parametrize("text", ["rtsp://camera:554/live", "tcp://host:5555 for me@lab", "12:30 key=a@2x.png"])
def test_other_text_is_left_alone(text):
    assert redact(text) == text
