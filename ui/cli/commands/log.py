"""`mcptt-console log`: exports or verifies a journal, even while a console is writing it."""

import argparse
import io
import sys
from contextlib import closing
from pathlib import Path

from console.errors import ConsoleError
from console.journal.export import write_csv, write_jsonl
from console.journal.format import journal_path
from console.journal.reader import JournalReader
from console.journal.verify import verify
from console.runtime.folders import default_data_dir
from console.runtime.terminal import say


def run(args: argparse.Namespace) -> int:
    path = args.file or _choose_journal(args.data_dir or default_data_dir(), args.training)
    if not path.is_file() or not path.stat().st_size:
        raise ConsoleError(f"There is no journal at {path}.")
    with closing(JournalReader(path)) as reader:
        if args.action == "verify":
            first, last, digest = verify(reader)
            if last < first:
                print(f"{path} is intact and holds no entries.")
            else:
                print(f"{path} is intact: entries {first} to {last}. The hash of the last is {digest}.")
        else:
            reader.entry(0)  # a file that is no journal fails here, before anything is written
            if isinstance(sys.stdout, io.TextIOWrapper):
                sys.stdout.reconfigure(encoding="utf-8", newline="")
            (write_csv if args.format == "csv" else write_jsonl)(reader.entries(), sys.stdout)
    if others := sorted(other.name for other in path.parent.glob(f"{path.stem}-*.sqlite")):
        say(f"Further entries are in {', '.join(others)}; read each with --file.")
    return 0


def _choose_journal(data_dir: Path, training_wanted: bool) -> Path:
    live, training = (journal_path(data_dir, training) for training in (False, True))
    if training_wanted or (training.exists() and not live.exists()):
        return training
    if not live.exists():
        raise ConsoleError(f"There is no journal in {data_dir}.")
    if training.exists():
        say("This is the live journal; add --training for the training one.")
    return live
