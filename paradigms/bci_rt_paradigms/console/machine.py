"""The console as a state machine. It has no window, clock, socket or process of its own."""

import math
import uuid
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from bci_rt.extend.client import IMAGERY, Control, Message, Stop
from bci_rt.extend.rig import Lab, Note, Person, check_id
from bci_rt_paradigms.client.machine import Client
from bci_rt_paradigms.console.commands import Commands, shown
from bci_rt_paradigms.console.jobs import Job, Launch
from bci_rt_paradigms.console.page import Action, Remark
from bci_rt_paradigms.console.rig import RigWatch
from bci_rt_paradigms.console.settings import ConsoleSettings
from bci_rt_paradigms.console.setups import Setup, recall, remember
from bci_rt_paradigms.console.sitting import Sitting
from bci_rt_paradigms.wheelchair.messages import WATCHING

_WATCH_EVERY_S, _FROZEN_S = 0.1, 0.5


@dataclass(frozen=True)
class Question:
    """It takes the place of the page until it is answered. The first answer is the safe one."""

    title: str
    text: str
    answers: tuple[tuple[str, Callable[[], None]], ...]

    @property
    def actions(self) -> tuple[Action, ...]:
        return tuple(Action(f"answer_{n}", label) for n, (label, _) in enumerate(self.answers))


class Console(Client):
    """With no `person` it shows the people, or the history of the one who is `viewed`. Then it
    finds an amplifier and starts a `server`, and then there is a `sitting`.

    `launch` starts a command. `broker` gives the `--mqtt` for a server that is started now.
    """

    listens = RigWatch.listens

    def __init__(
        self, settings: ConsoleSettings, launch: Launch, broker: Callable[[], str]
    ) -> None:
        super().__init__(settings)
        self.settings, self.lab = settings, Lab(settings.lab)
        self.rig, self.commands = RigWatch(settings), Commands(settings)
        self.people = self.lab.people()
        self.person: str | None = None
        self.viewed: Person | None = None
        self.setup: Setup | None = None
        self.model = settings.model
        self.server: Job | None = None
        self.sitting: Sitting | None = None
        self.chore: tuple[Job, str] | None = None
        self.question: Question | None = None
        self.remark: Remark | None = None
        self.is_ending = False
        self._start, self._broker = launch, broker
        self._finder: Job | None = None
        self._last = recall(self.lab.folder)
        self._id = uuid.uuid4().hex
        self._now = self._advanced_at = self._thawed_at = self._watch_due = -math.inf
        self._look()

    @property
    def setups(self) -> list[Setup]:
        """What was asked for and what was used last come first."""
        s, listed = self.settings, self._finder.answer.get("amplifiers", ()) if self._finder else ()
        asked = Setup(s.source, s.source, s.cap) if s.source else None
        found = [Setup(each["name"], each["source"], s.cap or each["cap"]) for each in listed]
        last = self._last and replace(self._last, cap=s.cap or self._last.cap)
        by_source: dict[str, Setup] = {}
        for each in filter(None, (asked, last, *found)):
            by_source.setdefault(each.source, each)
        return list(by_source.values())

    @property
    def has_looked(self) -> bool:
        return self._finder is not None and bool(self._finder.answer or self._finder.has_ended)

    @property
    def n_found(self) -> int:
        return len(self._finder.answer.get("amplifiers", ())) if self._finder else 0

    def is_last(self, setup: Setup) -> bool:
        return setup == self._last

    def take(self, message: Message, now: float) -> None:
        self.rig.take(message, now)

    def press(self, key: str, now: float) -> None:
        if key in ("space", "stop"):
            self._now = now
            self.rig.press("space", now)
            if key == "stop":
                self.stop("the STOP button")
            self._hold_task(True)
            self.show(self.commands.control("stop"))
            self._collect()

    def advance(self, now: float) -> None:
        if now - self._advanced_at > _FROZEN_S:
            self._thawed_at = now
        self._now = self._advanced_at = now
        if self.rig.chair(now) is not None and now >= self._watch_due:
            self._say_watching()
        if self.sitting is not None:
            self.sitting.advance(now)
        self._watch_server()
        if self.chore is not None and (job := self.chore[0]).has_ended:
            self.remark = (
                Remark(job.failure, "problem") if job.failure else Remark(self.chore[1], "good")
            )
            self.chore = None
            self.view(self.viewed.id if self.viewed else None, self.remark)

    def finish(self, now: float) -> None:
        self._now = now
        if self.rig.chair(now) is not None:
            self.stop("the console was closed")

    def stop(self, reason: str) -> None:
        self.outbox.append(Stop(self._now, reason))

    def arm(self, is_confirmed: bool) -> None:
        if self._now - self._thawed_at < _FROZEN_S:
            # The click may have waited for as long as the window was frozen.
            return
        self.rig.press("confirm" if is_confirmed else "arm", self._now)
        if self.rig.outbox:
            # The chair has to know of this console before it moves.
            self._say_watching()
            self.show(self.commands.control("arm", *["--force"] * is_confirmed))
        self._collect()

    def request(self, action: str) -> None:
        self.outbox.append(Control(self._now, action))
        self._hold_task(action == "pause")
        self.show(self.commands.control(action))

    def launch(self, arguments: Sequence[str]) -> Job:
        self.show(arguments)
        return self._start(arguments)

    def show(self, arguments: Sequence[str]) -> None:
        """The `log` has the command line of all that was done."""
        if (line := shown(arguments)) != (self.log[-1][1] if self.log else None):
            self.say(line)

    def view(self, person: str | None, remark: Remark | None = None) -> None:
        """Go back to the first step, and show this person's history or else the list."""
        self.person = self.sitting = self.server = self.question = None
        self.is_ending, self.remark = False, remark
        self.people = self.lab.people()
        self.viewed = self.lab.find(person) if person else None

    def choose(self, text: str) -> None:
        """Somebody who returns gets their own last set-up, unless something speaks against that."""
        known = self.lab.find(text)
        self.person = self.commands.person = known.id if known else check_id(text)
        self.viewed = self.remark = None
        usual = recall(known.folder) if known else None
        if usual and not (self.settings.source or self.rig.is_served(self._now)):
            self.connect(replace(usual, cap=self.settings.cap or usual.cap))
        else:
            self._look()

    def connect(self, setup: Setup) -> None:
        def start(model: str | None) -> None:
            # Another person's model is agreed to for one sitting, and is not passed on to the next.
            self.setup, self.model, self.remark = setup, model, None
            self.server = self.launch(self.commands.serve(setup, model, self._broker()))

        if self.model is None or (owner := self.lab.owner_of(self.model)) == self.person:
            start(self.model)
            return
        answers = ("No, leave it out", lambda: start(None)), self._yes(lambda: start(self.model))
        self.question = Question("Another person's model", self._doubt(owner), answers)

    def join(self) -> None:
        rig = self.rig
        if (kept := self.lab.sitting_at(rig.folder)) is not None and kept.person != self.person:

            def go_on() -> None:
                self.choose(kept.person)
                self.join()

            text = f"This rig runs and records {kept.person}'s sitting, with their model."
            answers = ("Go back", lambda: None), (f"Go on as {kept.person}", go_on)
            self.question = Question("Another person's sitting", text, answers)
            return
        owners = {kind: self._owner(each.get("file")) for kind, each in rig.loaded.items()}
        if not (others := {kind: each for kind, each in owners.items() if each != self.person}):
            self._begin()
            return

        def refuse() -> None:
            self._begin().refused.add(rig.loaded.get(IMAGERY, {}).get("sha256"))

        def accept() -> None:
            self._begin().is_borrowing = IMAGERY in others

        choices = [("Go back", lambda: None), self._yes(accept)]
        if list(others) == [IMAGERY]:
            choices.insert(1, (f"No, calibrate {self.person}", refuse))
        text = self._doubt(next(iter(others.values())))
        self.question = Question("Another person's model", text, tuple(choices))

    def end(self, remark: Remark | None = None) -> None:
        """The task goes first, and then the server, if it is the console's own.

        With a `remark` on why, the person stays and an amplifier is chosen again.
        """
        self.is_ending, self.remark, self.question = True, remark, None
        self.finish(self._now)
        if self.sitting and (activity := self.sitting.activity):
            activity.cancel()

    def add_note(self, text: str) -> Note:
        kept = self.sitting and self.lab.sitting_at(self.rig.folder)
        person = self.viewed or self.lab.person(self.person or "")
        note = (kept or person.sitting()).add_note(text)
        self.show(self.commands.people(person.id, "--note", text))
        return note

    def _yes(self, act: Callable[[], None]) -> tuple[str, Callable[[], None]]:
        return f"Yes, use it for {self.person}", act

    def _doubt(self, owner: str | None) -> str:
        whose = f"is {owner}'s" if owner else "belongs to nobody in this lab"
        return (
            f"The model {whose}. A model seldom works for another person, and its choices may be "
            f"random. Use it for {self.person} all the same?"
        )

    def _owner(self, name: object) -> str | None:
        """A server gives only a file's name. A sitting keeps its earlier models one folder down."""
        folder = self.rig.folder
        with suppress(OSError, ValueError):
            if folder is not None and isinstance(name, str):
                files = [folder / name, *(each / name for each in folder.iterdir())]
                return next((self.lab.owner_of(each) for each in files if each.is_file()), None)
        return None

    def _begin(self) -> Sitting:
        self.sitting = sitting = Sitting(
            self, self.commands, self.launch, self.rig, self.stop, self.server
        )
        known = self.lab.find(self.person or "")
        sitting.has_earlier_model = bool(known and IMAGERY in known.last_models(self.rig.origin))
        sitting.is_borrowing, self.model = bool(self.server and self.model), None
        sitting.vouch_for(*self.rig.loaded)
        if self.server is None:
            self.setup = Setup(f"The running rig '{self.settings.rig}'", "")
        elif self.setup is not None:
            self._last = self.setup
            remember(self.setup, [self.lab.folder, *([known.folder] if known else [])])
        if self._finder is not None:
            self._finder.is_dismissed = True
        self.remark = None
        return sitting

    def _watch_server(self) -> None:
        server, sitting = self.server, self.sitting
        if self.is_ending:
            if sitting is None or sitting.activity is None:
                self._close(server)
        elif server is not None and server.has_ended:
            told = "The server has ended." if sitting else "The amplifier could not be started."
            kept = " What was recorded is kept." * bool(sitting)
            self.end(Remark(f"{told} {server.failure or 'Its source is over.'}{kept}", "problem"))
        elif server is not None and sitting is None and self.rig.has_signal(self._now):
            self._begin()

    def _close(self, server: Job | None) -> None:
        if server is not None and not server.has_ended:
            server.is_dismissed = True
        elif self.sitting is None or self.remark is not None:
            self.sitting = self.server = None
            self.is_ending = False
            self._look()
        elif server is None:
            self.view(self.person, Remark("You have left the rig, which goes on running.", "good"))
        elif server.failure:
            self.view(self.person, Remark(server.failure, "problem"))
        else:
            self.view(self.person, Remark("The sitting has ended, and all is saved.", "good"))

    def _look(self) -> None:
        if self._finder is None or self._finder.is_dismissed or self._finder.has_ended:
            self._finder = self.launch(self.commands.amplifiers())

    def _hold_task(self, is_held: bool) -> None:
        if self.sitting and (activity := self.sitting.activity):
            activity.must_pause = is_held

    def _say_watching(self) -> None:
        self._watch_due = self._now + _WATCH_EVERY_S
        self.outbox.append(Control(self._now, WATCHING, id=self._id))

    def _collect(self) -> None:
        self.outbox += self.rig.outbox
        self.rig.outbox = []
