"""The timeline and the score, with no network: the test tells them the time and what trainees do."""

from dataclasses import replace

import pytest

from console.training.exercises.debrief.result import Outcome
from console.training.exercises.debrief.scoring import Trainee, score
from console.training.exercises.debrief.text import debrief_page
from console.training.exercises.history import Response
from console.training.exercises.script.exercise import Verb
from console.training.exercises.script.file import load_exercise, shipped_exercises
from console.training.exercises.timeline import Timeline
from tests.support.rig import DESK1, DESK2


class Run:
    def __init__(self, name, desks=()):
        self.timeline = Timeline(load_exercise(shipped_exercises()[name]), desks)
        self.world = self.timeline.exercise.world
        self.played = {}

    def until(self, time):
        history = self.timeline.history
        while not history.ended and history.now < time:
            for inject in self.timeline.advance(time - history.now):
                self.played[inject.says or inject.name] = history.now
                self.timeline.landed(inject)
        return self

    def do(self, time, verb, who=None, group="Fire North", desk="Desk 1", granted=True):
        self.until(time)
        user = self.world.user_named(who).id if who else None
        group = self.world.group_named(group).id if group else None
        self.timeline.observe(Response(time, self.world.user_named(desk).id, verb, "", group, user, granted))

    def result(self, desk="Desk 1", has_journal=True):
        trainee = Trainee(self.world.user_named(desk).id, has_journal=has_journal)
        return score(self.timeline.exercise, self.timeline.history, trainee)

    def finding(self, text, **trainee):
        return next(each for each in self.result(**trainee).expectations if text in each.text)


@pytest.fixture
def run():
    """Two originators, well handled up to Engine 7's all-clear at 0:26."""
    run = Run("two-originators")
    run.do(12, Verb.ACKNOWLEDGE, "Ladder 4")
    run.do(18, Verb.ACKNOWLEDGE, "Engine 7")
    run.do(20, Verb.TALK)
    return run


def finish_well(run):
    run.do(30, Verb.CANCEL_ALERT, "Engine 7")
    run.do(45, Verb.TALK)


def test_the_drill_done_in_time_scores_100_and_ends_soon_after_the_last_step(run):
    finish_well(run)
    result = run.until(999).result()
    assert (result.passed, result.score, result.seconds) == (True, 100, 55)
    assert run.finding("Cancel Engine 7").reason == "Done in 4 s, of 40 s allowed."


def test_steps_fall_on_their_exact_times_however_far_the_clock_is_asked_to_jump(run):
    assert list(run.until(999).played.values()) == [10, 16, 26]


def test_a_critical_blunder_fails_a_run_that_is_otherwise_perfect(run):
    finish_well(run)
    run.do(50, Verb.CANCEL_ALERT, "Ladder 4")
    result = run.until(999).result()
    assert (result.passed, result.score) == (False, 37)
    assert "Do not clear Ladder 4's alarm" in result.verdict


@pytest.mark.parametrize(("verb", "granted"), [(Verb.DISMISS, True), (Verb.CANCEL_ALERT, False)])
def test_dismissing_or_merely_trying_counts_as_clearing(run, verb, granted):
    run.do(30, verb, "Ladder 4", granted=granted)
    assert run.finding("Do not clear").outcome is Outcome.MISSED


def test_late_is_missed_but_the_story_goes_on(run):
    run.do(66.5, Verb.CANCEL_ALERT, "Engine 7")
    run.do(80, Verb.TALK)
    assert run.finding("Cancel Engine 7").reason == "Late: done after 40.5 s, of 40 s allowed."
    assert run.finding("Fire Chief").met


def test_a_refused_or_premature_cancel_does_not_meet_the_expectation(run):
    run.do(22, Verb.CANCEL_ALERT, "Engine 7")
    assert "before it was called for" in run.until(70).finding("Cancel Engine 7").reason
    run.do(71, Verb.CANCEL_ALERT, "Engine 7", granted=False)
    assert "the network refused" in run.finding("Cancel Engine 7").reason


def test_what_a_trainee_never_reached_counts_against_them(run):
    finding = run.until(999).finding("Fire Chief")
    assert finding.outcome is Outcome.MISSED
    assert "“Cancel Engine 7's alert” was not done" in finding.reason


def test_the_instructor_sees_what_is_open_and_what_is_to_come(run):
    run.until(36)
    assert (run.finding("Cancel Engine 7").outcome, run.finding("Cancel Engine 7").reason) == (
        "open",
        "30 s left.",
    )
    assert run.finding("Fire Chief").outcome is Outcome.TO_COME


def test_a_stopped_run_does_not_pass(run):
    finish_well(run)
    run.timeline.stop()
    assert not run.result().passed
    assert run.result().verdict.startswith("The exercise was stopped before its end.")


def test_steps_that_a_stopped_run_never_reached_are_not_scored():
    run = Run("alarm-flood")
    run.do(12, Verb.ACKNOWLEDGE, "Patrol 21")
    run.until(15).timeline.stop()
    assert run.result().score == 100
    assert run.finding("Engine 2").reason == "The exercise was stopped before the time was up."
    assert run.finding("Answer the Mayday").outcome is Outcome.NOT_COUNTED
    assert not any(each.outcome is Outcome.MISSED for each in run.result().expectations)

    late = Run("alarm-flood").until(56)
    late.timeline.stop()
    assert late.finding("Acknowledge Patrol 21").outcome is Outcome.MISSED


def test_in_a_class_a_colleagues_work_neither_helps_nor_harms(run):
    run.do(21, Verb.ACKNOWLEDGE, "Engine 7", desk="Desk 2")
    finish_well(run)
    run.do(50, Verb.CANCEL_ALERT, "Ladder 4", desk="Desk 3")
    run.until(999)
    assert run.finding("Cancel Engine 7", desk="Desk 2").reason == "Desk 1 did it first."
    assert [run.result(f"Desk {number}").score for number in (1, 2, 3, 4)] == [100, 50, 0, 0]
    assert [run.result(f"Desk {number}").passed for number in (1, 2, 3, 4)] == [True, False, False, False]


def test_a_class_waits_for_its_slower_desks_to_do_what_each_must_do_for_itself():
    run = Run("accidental-alert", desks=[DESK1, DESK2])
    run.do(25, Verb.TALK, group="EMS Central")
    for verb in (Verb.ACKNOWLEDGE, Verb.NOTE, Verb.CANCEL_ALERT):
        run.do(32, verb, "Medic 3", "EMS Central")
    run.do(80, Verb.NOTE, "Medic 3", "EMS Central", desk="Desk 2")
    assert run.until(999).finding("an outcome", desk="Desk 2").met
    assert run.result().seconds == 90


def test_a_desk_that_sends_no_journal_is_scored_on_the_servers_record_alone(run):
    finish_well(run)
    run.until(999)
    assert run.finding("Acknowledge Ladder", has_journal=False).outcome is Outcome.NOT_COUNTED
    assert run.result(has_journal=False).passed


def test_a_prompt_comes_only_to_a_trainee_who_missed_the_deadline():
    prompt = "Control, have you seen the alert from Medic 3?"
    assert Run("accidental-alert").until(999).played[prompt] == 50
    prompt_trainee = Run("accidental-alert")
    prompt_trainee.do(25, Verb.TALK, group="EMS Central")
    assert prompt not in prompt_trainee.until(999).played


def test_a_thing_to_avoid_is_allowed_from_the_step_that_ends_it():
    for time, outcome in ((14.9, Outcome.MISSED), (15, Outcome.MET)):
        run = Run("first-tour")
        run.do(6, Verb.ACKNOWLEDGE, "Engine 7")
        run.do(10, Verb.TALK)
        run.do(time, Verb.CANCEL_ALERT, "Engine 7")
        assert run.until(999).finding("Do not clear").outcome is outcome


def test_a_private_call_is_answered_only_on_its_own_line():
    run = Run("lone-worker")
    run.do(13, Verb.TALK, group="Rail Control")
    run.do(14, Verb.TALK, "Signaller", group=None)
    assert not run.finding("Talk to Track Worker").met
    run.do(15, Verb.TALK, "Track Worker", group=None)
    assert run.finding("Talk to Track Worker").met


def test_the_debrief_shows_what_people_typed_as_text(run):
    run.timeline.exercise = replace(run.timeline.exercise, title="<script>alert(1)</script>")
    run.timeline.observe(Response(20, run.world.user_named("Desk 1").id, Verb.NOTE, "<img src=x>"))
    page = debrief_page(run.until(999).result())
    assert "&lt;script&gt;" in page
    assert "&lt;img src=x&gt;" in page
    assert "<script" not in page
    assert "<img" not in page


def test_the_debrief_keeps_the_lines_of_a_list_in_the_lesson(run):
    run.timeline.exercise = replace(run.timeline.exercise, lesson="Remember:\n- names\n\nThat is all.")
    assert "<p>Remember:<br>- names</p><p>That is all.</p>" in debrief_page(run.until(999).result())
