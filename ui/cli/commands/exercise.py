"""`mcptt-console exercise`: list, check, run, or join a class."""

import argparse

from console.runtime.terminal import printable, say
from console.training.exercises.script.exercise import clock_text
from console.training.exercises.script.file import Mistakes, find_exercise, load_exercise, shipped_exercises


def run(args: argparse.Namespace) -> int:
    try:
        if args.action == "list":
            _list()
        elif args.action == "check":
            _check(args.exercise)
        else:
            exercise = load_exercise(find_exercise(args.exercise)) if args.action == "run" else None
            from ui.cli.commands.trainee import train

            train(args, exercise)
    except Mistakes as mistakes:
        return tell_mistakes(mistakes)
    return 0


def tell_mistakes(mistakes: Mistakes) -> int:
    for line in dict.fromkeys(map(str, mistakes.problems)):
        say(line)
    return 1


def _list() -> None:
    for name, path in shipped_exercises().items():
        exercise = load_exercise(path)
        print(f"{name:<20}{clock_text(exercise.duration):>5}  {exercise.summary}")


def _check(name: str) -> None:
    exercise = load_exercise(find_exercise(name))
    avoided = sum(each.avoid for each in exercise.expectations)
    counts = f"{len(exercise.expectations) - avoided} to do, {avoided} to avoid"
    print(printable(f"{exercise.title}: no mistakes ({clock_text(exercise.duration)}; {counts})."))
