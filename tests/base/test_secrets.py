import pytest

from monitord.base.errors import InputError
from monitord.base.secrets import read_secret

VARIABLE = "MONITORD_TEST_SECRET"


@pytest.mark.parametrize("content", [b"s3cret", b"s3cret\n", b"\xef\xbb\xbf s3cret\r\n"])
def test_a_file_goes_before_the_environment(tmp_path, monkeypatch, content):
    monkeypatch.setenv(VARIABLE, "other")
    (tmp_path / "token").write_bytes(content)
    assert read_secret(tmp_path, "token", VARIABLE) == "s3cret"


def test_without_a_file_the_environment_decides(tmp_path, monkeypatch):
    assert read_secret(tmp_path, None, VARIABLE) is None
    monkeypatch.setenv(VARIABLE, "s3cret\n")
    assert read_secret(tmp_path, None, VARIABLE) == "s3cret"


def test_a_credential_stands_in_for_the_file(tmp_path, monkeypatch):
    (tmp_path / "token").write_text("s3cret")
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    assert read_secret(tmp_path / "etc", "private/token", VARIABLE) == "s3cret"


@pytest.mark.parametrize("content", [b"", b"s3cret\nmore", b"s3cret\xff", b"s3cret" * 9000])
def test_a_wrong_file_is_named_but_not_shown(tmp_path, content):
    (tmp_path / "token").write_bytes(content)
    with pytest.raises(InputError, match="token") as refusal:
        read_secret(tmp_path, "token", VARIABLE)
    assert "s3cret" not in str(refusal.value)


def test_a_secret_given_in_place_of_its_file_is_not_shown(tmp_path):
    with pytest.raises(InputError, match=f"No such file.*{VARIABLE}") as refusal:
        read_secret(tmp_path, "https://hooks.example/s3cret", VARIABLE)
    assert "s3cret" not in str(refusal.value)
