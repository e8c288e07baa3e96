"""`mcptt-console decode`: explains a message, body, packet or document."""

import argparse
import json

from console.diagnosis.explain import explain_file
from console.errors import FileProblem
from console.runtime.terminal import printable


def run(args: argparse.Namespace) -> int:
    explanation = explain_file(args.file)
    if args.json:
        print(json.dumps(explanation.to_json()))
    else:
        print("\n".join(map(printable, explanation.lines())))
    if problem := explanation.first_problem():
        raise FileProblem(args.file, None, problem)
    return 0
