import json

from tests.support.program import run

ALERT = "<mcpttinfo><alert-ind>true</alert-ind><mc-org>Fire&#x9b;2J</mc-org></mcpttinfo>"


def test_text_and_json(tmp_path):
    (tmp_path / "alert.xml").write_text(ALERT)
    text, as_json = (run(tmp_path, "decode", "alert.xml", *option) for option in ([], ["--json"]))
    assert (text.returncode, text.stdout.splitlines()[0]) == (0, "The sender raises an emergency alert.")
    assert "Organisation: Fire\\x9b2J" in text.stdout
    assert json.loads(as_json.stdout)["alert"] is True


def test_a_bad_file_is_one_sentence(tmp_path):
    (tmp_path / "alert.xml").write_text(ALERT[:30])
    done = run(tmp_path, "decode", "alert.xml", "--json")
    (sentence,) = done.stderr.splitlines()
    assert (done.returncode, done.stdout) == (1, "")
    assert sentence.startswith("alert.xml, line 1: the XML is not well-formed")
