"""The menu on a stepped clock, with the engine's answers written by the test."""

from collections import Counter
from pathlib import Path

import pytest

from bci_rt import UserError
from bci_rt.messages import Choice, Control, ErrP, Publication, Status, Stop
from bci_rt.stream.labels import label_matches
from bci_rt_paradigms.client.scene import Text
from bci_rt_paradigms.menu.file import BUILT_IN, load_menu
from bci_rt_paradigms.menu.messages import Goal, MenuState, Selection
from bci_rt_paradigms.menu.question import next_offer
from bci_rt_paradigms.wheelchair.messages import ChairState, Question
from support.stepping import Stepper, decision, made

HOME = Path(__file__).parents[1] / "stored" / "v1" / "menu" / "home.toml"
READY = {"armed": True, "reason": None, "steering": "choices", "destinations": ("kitchen",)}


class Sitting(Stepper):
    def __init__(self, chair=READY, **settings):
        super().__init__(made("menu", **{"menu": str(HOME)} | settings))
        self.chair = chair

    def go(self, duration_s=1e3, until=lambda: False):
        def each_step(now):
            if not round(now * 128) % 32:
                self.take(decision(now))
                if self.chair:
                    self.take(ChairState(now, **self.chair))

        return self.run(duration_s, each_step, until)

    def asked(self):
        """The options of the next question that is open."""
        self.go(200, lambda: self.client.question and self.client.question.offered)
        return [*self.client.question.options]

    def answer(self, option, **probabilities):
        self.asked()
        shares = probabilities or {option: 1.0}
        self.take(Choice(self.now, self.client.question.name, shares, 1, True, option))
        return self.go(0.1)

    def words(self):
        return " ".join(each.text for each in self.client.scene(self.now) if isinstance(each, Text))


def test_an_item_publishes_its_own_text_without_a_confirmation():
    run = Sitting()
    assert run.asked() == ["lamp on off", "go", "take a rest"]
    name = run.client.question.name
    assert run.labels == [
        f"ask/{name}/lamp on off,go,take a rest,none",
        f"offer/{name}/lamp on off",
    ]
    assert run.client.sounds[-1].text == run.go(0.3).of(MenuState)[-1].offered == "Lamp, on/off"
    run.answer("lamp on off").go(2)
    assert [(each.topic, each.payload) for each in run.of(Publication)] == [
        ("home/lamp", '{"toggle": true}')
    ]


def test_a_destination_is_sent_only_after_a_confirmation_and_there_is_a_way_back():
    run = Sitting().answer("go")
    assert run.asked() == ["küche", "open the door", "go back", "take a rest"]
    assert run.answer("go back").asked()[0] == "lamp on off"
    run.answer("go")
    for refusal in ("cancel", "none"):
        assert run.answer("küche").asked() == ["küche", "cancel"]
        assert run.answer(refusal).asked()[1] == "open the door"
    assert run.of(Goal) == []
    run.answer("küche").answer("küche").go(2)
    assert [each.destination for each in run.of(Goal)] == ["kitchen"]
    assert run.of(Selection)[0].path == ("Go", "Küche")


@pytest.mark.parametrize("objection", ["errp", "slow errp", "stop", "control", "space"])
def test_an_answer_that_is_objected_to_moves_nothing(objection):
    run = Sitting(confirm=False).answer("go").go(2)
    if objection == "slow errp":
        run.take(Status(run.now, "running", models={"errp": {}}))
    run.answer("küche").go(2.5 if objection == "slow errp" else 1)
    label = run.labels[-1]
    if "errp" in objection:
        run.take(ErrP(run.now - 1, label, 0.9, True, None, "ok", (), 0))
    elif objection == "space":
        run.press("space")
    else:
        run.take(Stop(run.now) if objection == "stop" else Control(run.now, "stop"))
    assert (label, run.go(20).of(Goal), run.of(Selection)) == ("feedback/2", [], [])


def test_an_error_potential_for_something_else_cancels_nothing():
    run = Sitting(confirm=False).answer("go").go(2).answer("küche")
    run.take(ErrP(run.now, "feedback/1", 0.9, True, 1, "ok", (), 0))
    assert len(run.go(2).of(Goal)) == 1


@pytest.mark.parametrize("answers", [["take a rest"], ["none"]])
def test_it_rests_in_silence_until_it_is_woken(answers):
    run = Sitting()
    for option in answers:
        run.answer(option)
    n_before = len(run.go(2).labels)
    assert (len(run.go(25).labels), "Resting" in run.words()) == (n_before, True)
    assert run.asked() == run.answer("none").asked() == ["wake", "take a rest"]
    assert run.answer("wake").asked()[0] == "lamp on off"


def test_only_the_likely_options_are_offered_again_and_the_evidence_adds_up():
    run = Sitting(menu="flat").answer("none", study=0.6, kitchen=0.25, none=0.1, bedroom=0.05)
    assert run.asked() == ["kitchen", "study"]
    assert run.answer("none", study=0.7, kitchen=0.1, none=0.2).asked() == ["study", "cancel"]
    run = Sitting(menu="flat").answer("none", study=0.3, kitchen=0.2, none=0.4, bedroom=0.02)
    assert run.answer("none", study=0.01, kitchen=0.01, none=0.98).asked()[1] == "bedroom"


def test_a_question_is_cut_short_when_what_it_left_out_becomes_likelier():
    run = Sitting(menu="flat").answer("none", study=0.3, kitchen=0.2, none=0.4, bedroom=0.02)
    faded = {"study": 0.01, "kitchen": 0.01, "none": 0.98}
    run.asked()
    run.take(Choice(run.now, run.client.question.name, faded, 1, False, None))
    n_before = len(run.labels)
    run.go(until=lambda: run.labels[-1].startswith("close"))
    assert len(run.labels) - n_before == 3


def test_without_answers_every_question_is_closed_and_without_a_signal_none_is_asked():
    run = Sitting(menu="yes-no").go(200)
    verbs = Counter(label.partition("/")[0] for label in run.labels)
    assert (verbs["close"], verbs["ask"], verbs["offer"] >= 28) == (2, 3, True)
    silent = Stepper(made("menu")).run(30)
    assert silent.labels == []


def test_it_says_why_it_cannot_work():
    run = Sitting()
    run.take(Status(run.now, "running", models={"imagery": {"classes": ["left", "right"]}}))
    assert (run.go(10).labels, "no class `rest`" in run.words()) == ([], True)
    with pytest.raises(UserError, match="cannot be off"):
        made("menu", menu="needs", mqtt="off")


def test_it_is_silent_while_the_chair_drives_and_puts_the_chairs_questions():
    run = Sitting()
    run.asked()
    run.chair = READY | {"journey": "moving", "destination": "kitchen"}
    assert (run.go(20).labels[-1][:5], "On the way: kitchen" in run.words()) == ("close", True)
    run.chair = READY | {
        "journey": "asking",
        "question": Question("q7", "Blocked.", ("go on", "give up")),
    }
    assert run.go(0.3).asked() == ["go on", "give up", "take a rest"]
    (goal,) = run.answer("go on").answer("go on").go(2).of(Goal)
    assert (goal.destination, goal.question) == ("go on", "q7")


@pytest.mark.parametrize(
    ("chair", "said"),
    [
        (None, "No chair is heard"),
        (READY | {"armed": False, "reason": "the key space"}, "stopped (the key space)"),
        (READY | {"steering": "commands"}, "--choices"),
        (READY | {"destinations": ()}, "knows no 'kitchen'"),
    ],
)
def test_a_chair_that_cannot_go_is_given_no_goal_and_the_rider_is_told(chair, said):
    run = Sitting(chair, confirm=False).answer("go").answer("küche").go(2)
    assert (run.of(Goal), said in run.words()) == ([], True)


def test_offers_go_to_the_likeliest_first_and_then_where_they_tell_most():
    beliefs = {"a": 0.2, "b": 0.4, "c": 0.1, "none": 0.3}
    assert next_offer(beliefs, Counter()) == "b"
    assert next_offer(beliefs, Counter(b=1)) == "a"
    leaders = {"a": 0.6, "b": 0.35, "c": 0.01, "none": 0.04}
    assert next_offer(leaders, Counter(a=1, b=3, c=1)) == "a"
    assert next_offer(leaders, Counter(a=4, b=1, c=1)) == "b"


def test_an_option_is_never_taken_for_a_cue():
    labels = "offer/q/left", "answer/q/left", "want/left", "ask/q/left"
    assert [label for label in labels if label_matches("left", label)] == []


@pytest.mark.parametrize("name", BUILT_IN)
def test_the_built_in_menus_have_a_picture_for_each_item(name):
    items = [each for top in load_menu(name.upper()).item for each in (top, *top.item)]
    assert len(items) >= 2
    assert all(each.picture for each in items)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding):
    text = HOME.read_text("utf-8").replace("lamp.svg", "Yes").replace("text =", "Text =")
    (tmp_path / "m.toml").write_text(text, encoding, newline="\r\n")
    lamp, go = load_menu(str(tmp_path / "m.toml")).item
    assert (lamp.picture, go.item[0].text, go.item[1].confirm) == ("yes", "Küche", True)


@pytest.mark.parametrize(
    ("item", "said"),
    [
        ('text = "A"', "twice"),
        ('text = "None"', "menu's own"),
        ('text = "b"\npicture = "x.png"', "x.png"),
        ('text = "b"\nsound = "m.toml"', ".wav"),
        ('text = "b"\ntopic = "a/#"', "may not hold"),
        ('text = "b"\ntopic = "bci/default/control"', "could arm"),
        ('text = "b"\npayload = "x"', "no topic"),
        ('text = "b"\ndestinaton = "x"', "destinat"),
    ],
)
def test_a_mistake_in_a_file_is_named(tmp_path, item, said):
    (tmp_path / "m.toml").write_text(f'[[item]]\ntext = "a"\n[[item]]\n{item}\n')
    with pytest.raises(UserError, match=said):
        load_menu(str(tmp_path / "m.toml"))
    with pytest.raises(UserError, match="mean 'needs'"):
        load_menu("neds")
