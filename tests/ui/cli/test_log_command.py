import csv
import io
import json
from contextlib import closing

import pytest

from console.journal.store import Journal
from tests.support.journals import alert, notice, tamper, write_journal
from tests.support.program import run


def log(folder, *arguments, **environment):
    return run(folder, "log", *arguments, "--data-dir", folder, **environment)


@pytest.mark.parametrize("training", [False, True])
def test_the_only_journal_is_exported_and_verified_while_a_console_writes_it(tmp_path, training):
    with closing(Journal.open(tmp_path, training)) as journal:
        journal.append([alert(text="Скорая 3, \nraised it.")])
        exported = log(tmp_path, "export", "--format", "csv", PYTHONIOENCODING="ascii")
        verified = log(tmp_path, "verify")
    assert [row["text"] for row in csv.DictReader(io.StringIO(exported.stdout))] == ["Скорая 3, \nraised it."]
    assert (verified.returncode, verified.stderr) == (0, "")
    assert "is intact: entries 1 to 1" in verified.stdout


def test_of_two_journals_the_live_one_is_meant_unless_training_is_asked_for(tmp_path):
    write_journal(tmp_path, [notice("Live.")])
    write_journal(tmp_path, [notice("Drill.")], training=True)
    live, training = (log(tmp_path, "export", "--format", "jsonl", *flag) for flag in ([], ["--training"]))
    assert [json.loads(done.stdout)["text"] for done in (live, training)] == ["Live.", "Drill."]
    assert "--training" in live.stderr


def test_verify_fails_at_the_altered_entry(tmp_path):
    tamper(write_journal(tmp_path, [notice()] * 3), "UPDATE entries SET event = '{}' WHERE number = 2")
    done = log(tmp_path, "verify")
    assert (done.returncode, done.stdout) == (1, "")
    assert done.stderr.startswith("Entry 2 of ")


def test_a_journal_that_was_set_aside_is_mentioned_and_can_be_read(tmp_path):
    tamper(write_journal(tmp_path, [notice("Before.")]), "DROP TABLE standing")
    write_journal(tmp_path, [notice("After.")])
    (kept,) = tmp_path.glob("live-damaged-*.sqlite")
    assert kept.name in log(tmp_path, "verify").stderr
    assert "Before." in log(tmp_path, "export", "--file", kept).stdout


@pytest.mark.parametrize(
    ("content", "words"), [(None, "no journal"), ("", "no journal"), ("x" * 999, "cannot be read")]
)
def test_no_journal_is_a_sentence_not_an_empty_export(tmp_path, content, words):
    if content is not None:
        (tmp_path / "live.sqlite").write_text(content)
    done = log(tmp_path, "export")
    assert (done.returncode, done.stdout) == (1, "")
    assert words in done.stderr
