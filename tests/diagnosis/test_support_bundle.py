import base64
import json
import zipfile

from console.diagnosis.step import Outcome, Step
from console.diagnosis.support_bundle import write_support_bundle
from console.settings.load import load_settings
from tests.support.journals import notice, write_journal
from tests.support.positions import position_file

PASSWORD, TOKEN = 'hunter"2&é', "eyJhbGci"


def test_the_bundle_helps_and_holds_no_secret_even_one_that_leaked(tmp_path, monkeypatch):
    monkeypatch.setenv("MCPTT_PASSWORD", PASSWORD)
    monkeypatch.setenv("MCPTT_ACCESS_TOKEN", TOKEN)
    more = '# the old password was hunter1\n[map]\ntile_url = "https://tiles.example.org/{z}/{x}/{y}?key=hunter3"'
    settings = load_settings(position_file(tmp_path, more))
    (tmp_path / "console.log").write_text(
        f"Failed with {PASSWORD!r} at sip:desk1:hunter4@example.org", "utf-8"
    )
    (tmp_path / "console.old.log").write_text("Authorization: Digest response=hunter5\nAn older line")
    write_journal(tmp_path, [notice(f"Typed {PASSWORD}", sip=(b"PUBLISH \xff " + TOKEN.encode(),))])
    (tmp_path / "training.sqlite").write_text("damaged" * 99)

    write_support_bundle(tmp_path / "out.zip", [Step("Codecs", Outcome.PASSED, "G722.")], settings, tmp_path)

    with zipfile.ZipFile(tmp_path / "out.zip") as bundle:
        files = {name: bundle.read(name).decode() for name in bundle.namelist()}
    assert "Codecs: G722." in files["doctor.txt"]
    assert "127.0.0.1:5060" in files["position.toml"]
    assert "Failed with" in files["console.log"]
    assert "An older line" in files["console.old.log"]
    assert "cannot be read" in files["training.jsonl"]
    assert base64.b64decode(json.loads(files["live.jsonl"])["sip_base64"][0]) == b"PUBLISH \xff [redacted]"
    assert [name for name, text in files.items() if "hunter" in text or TOKEN in text] == []
