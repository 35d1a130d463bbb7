"""What the console says at each step: how it went, and what to do next."""

from dataclasses import replace

from bci_rt.extend.client import IMAGERY, LIVE, P300, REST, ErrP
from bci_rt_paradigms.console.machine import Console
from bci_rt_paradigms.console.page import Action, Page, Remark, Step
from bci_rt_paradigms.console.rig import RigWatch
from bci_rt_paradigms.console.sitting import Sitting
from bci_rt_paradigms.console.tasks import Activity

_NEEDS_SIGNAL = (
    "check", "calibrate", "calibrate_commands", "practise", "errors", "start", "resume", "menu",
    "cursor", "speller", "chair",
)  # fmt: skip
_CAP, _END = Action("cap", "Back to the cap"), Action("end", "End the sitting")
_COMMANDS = Action("calibrate_commands", "Calibrate for left and right")
_SHUT = ("Resting", "Stopped", "Do you want the menu?")
_NO_MODEL = "There is no model for this yet. Calibrate first."


def page_of(console: Console, now: float) -> Page:
    step: Step = console.sitting.step if console.sitting else "amplifier"
    if console.person is None:
        step = "person"
    if (question := console.question) is not None:
        remarks = (Remark(question.text, "warning"),)
        return Page(step, question.title, remarks, "question", question.actions)
    if console.is_ending:
        page = Page(step, "One moment", (Remark("The programs are being ended."),), "nothing")
    elif console.person is None:
        page = _people(console)
    elif console.sitting is None:
        page = _amplifiers(console, now)
    else:
        page = _in_sitting(console, console.sitting, now)
    return replace(page, remarks=(*filter(None, [console.remark]), *page.remarks))


def _people(console: Console) -> Page:
    if console.chore is not None:
        return Page("person", "One moment", (Remark("The files are being worked on."),), "nothing")
    if (viewed := console.viewed) is None:
        advice = (
            "Choose somebody who has been here before, or type an ID for a new person."
            if console.people
            else "Type an ID for the new person, such as P01, and press Enter."
        )
        privacy = "An ID is a pseudonym. Do not use the person's name."
        return Page("person", "Who is the subject?", (Remark(advice), Remark(privacy)), "people")
    actions = (
        Action("people", "Back to the people"),
        Action("return", "Begin a sitting"),
        Action("export", "Export the data…"),
        Action("delete", "Delete the data…"),
    )
    text = "Each score is from signal that the model had not seen. Its bar is a 95% interval."
    return Page("person", f"{viewed.id}'s history", (Remark(text),), "history", actions)


def _amplifiers(console: Console, now: float) -> Page:
    back = Action("people", "Back to the people")
    if console.server is not None:
        remarks = (
            Remark("The server is starting, which takes a few seconds."),
            *(Remark(each, "warning") for each in console.server.warnings[-1:]),
        )
        return Page("amplifier", "Connecting", remarks, "nothing", (Action("end", "Cancel"),))
    if console.rig.is_served(now):
        text = (
            f"The rig '{console.settings.rig}' is running already. You can join it, and its "
            "programs are left running when you leave. For a second rig, give the console --rig."
        )
        join = Action("join", "Join the running rig")
        return Page("amplifier", "Join the rig", (Remark(text),), "head", (join, back))
    remarks = (Remark("Switch the amplifier on, check which cap is set beside it, and click it."),)
    if not console.has_looked:
        remarks += (Remark("The console is looking for amplifiers."),)
    elif not console.n_found:
        text = "None is found so far. One that you plug in, or an LSL stream, appears by itself."
        remarks += (Remark(text),)
    if console.model:
        remarks += (Remark(f"The sitting will start from the model {console.model}."),)
    actions = *[Action("no_model", "Leave that model out")] * bool(console.model), back
    return Page("amplifier", "Which amplifier?", remarks, "amplifiers", actions)


def _in_sitting(console: Console, sitting: Sitting, now: float) -> Page:
    rig = console.rig
    if (activity := sitting.activity) is not None:
        page = _running(sitting, activity, rig, now)
    else:
        make = {"cap": _cap, "calibrate": _calibrated}.get(sitting.step, _use)
        page = make(sitting, rig, now)
        end = _END if sitting.server else Action("end", "Leave the rig")
        change = [Action("change", "Change the amplifier")] * (sitting.step == "cap")
        actions = *page.actions, *(change if sitting.server else ()), end
        remarks = *filter(None, [sitting.outcome]), *page.remarks
        page = replace(page, remarks=remarks, actions=actions)
    if (loss := rig.loss(now)) is None:
        return replace(page, remarks=(*page.remarks, *rig.alarms(now)))

    def barred(actions: tuple[Action, ...]) -> tuple[Action, ...]:
        return tuple(
            replace(e, is_enabled=False) if e.name in _NEEDS_SIGNAL else e for e in actions
        )

    told = loss, *filter(None, [sitting.outcome])
    return replace(page, remarks=told, actions=barred(page.actions), uses=barred(page.uses))


def _cap(sitting: Sitting, rig: RigWatch, now: float) -> Page:
    findings = rig.fitting(now)
    calibrate, skip = Action("calibrate", "Calibrate"), Action("use", "Skip to use")
    if sitting.has_model(IMAGERY) and sitting.has_earlier_model and not sitting.is_borrowing:
        then = "Next, a check of about a minute tells whether the last model will do today."
        actions = (
            Action("check", "Check the last model"),
            replace(calibrate, label="Calibrate afresh"),
        )
    elif sitting.has_model(IMAGERY):
        then = "A model is loaded. Next, practise with it to see how well it works."
        actions = Action("practise", "Practise"), calibrate
    else:
        then = "Next, calibrate. It takes about five minutes, and prepares the subject for choices."
        actions = calibrate, _COMMANDS
    if any(each.tone != "good" for each in findings):
        then = "Work on the electrodes until all are round and green. A calibration waits for that."
    warnings = sitting.server.warnings if sitting.server else []
    left_out = (Remark(each, "warning") for each in warnings[:3] if "model" in each)
    rehearsal = Remark(f"This is a rehearsal: the signal is {rig.origin}.", "warning")
    remarks = *findings, *[rehearsal] * (rig.origin != LIVE), *left_out, Remark(then)
    return Page("cap", "Fit the cap", remarks, "head", (*actions, skip))


def _calibrated(sitting: Sitting, rig: RigWatch, now: float) -> Page:
    if sitting.is_done:
        then = Remark("Next, let the subject practise for a minute or two.")
        actions = Action("practise", "Practise"), Action("use", "Skip to use"), _CAP
        return Page("calibrate", "Calibrated", (then,), "head", actions)
    then = Remark(
        "Check the cap, let the subject rest, and try again. The speller needs no imagery."
    )
    actions = (
        _CAP,
        Action("calibrate", "Calibrate again, for choices"),
        Action("use", "Skip to use"),
    )
    return Page("calibrate", "Not calibrated", (then,), "head", actions)


def _use(sitting: Sitting, rig: RigWatch, now: float) -> Page:
    has_imagery, has_p300 = sitting.has_model(IMAGERY), sitting.has_model(P300.kind)
    can_choose = (has_imagery and REST in sitting.classes) or (has_p300 and not sitting.refused)
    chair, way = rig.chair(now), "choices" if sitting.by_choices else "left and right commands"

    def use(name: str, is_possible: bool, detail: str) -> Action:
        return Action(name, name.capitalize(), is_possible, detail if is_possible else _NO_MODEL)

    ride = "The subject chooses a room, and the chair drives there."
    if not sitting.by_choices and chair is None:
        ride = "The subject turns the rolling chair left and right."
    spelling = "The subject spells by looking at flashing letters."
    uses = (
        use("menu", can_choose, "The subject picks from pictures, such as help or a drink."),
        use("cursor", has_imagery, f"The subject moves a cursor to its target, by {way}."),
        use("speller", True, spelling + " It calibrates first." * (not has_p300)),
        use("chair", can_choose or (has_imagery and not sitting.by_choices), ride),
    )
    if chair is not None and chair.steering != "choices":
        uses = (*uses[:3], Action("chair", "Chair", False, "One is running already. Arm it."))
    again = " again" * sitting.has_model(ErrP.kind)
    can_train = sitting.recording is not None
    actions = [
        Action("practise", "Practise", has_imagery),
        Action("errors", f"Train the error detector{again}", can_train, _errors(can_train)),
        _CAP,
    ]
    if sitting.can_command and REST in sitting.classes:
        label = "Steer by commands" if sitting.by_choices else "Steer by choices"
        actions.insert(2, Action("steering", label))
    then = Remark("Choose what the subject does next.")
    return Page("use", "Use it", (then,), "uses", tuple(actions), uses=uses)


def _errors(can_train: bool) -> str:
    if can_train:
        return "For about six minutes, the subject watches a cursor that makes mistakes."
    return "This needs a server on this computer that records into its models folder."


def _running(sitting: Sitting, activity: Activity, rig: RigWatch, now: float) -> Page:
    give_up, text = (
        Action("cancel", "Give up" if activity.makes_model else "Finish"),
        activity.text,
    )
    remarks: tuple[Remark, ...] = ()
    actions: tuple[Action, ...]
    if activity.is_cancelled:
        text, actions = "The task is being ended.", ()
    elif activity.is_waiting:
        text = "The subject's window shows the instructions. Begin when the subject is ready."
        actions = Action("start", "Begin"), give_up
    elif activity.is_paused:
        text, actions = "The cues are paused.", (Action("resume", "Go on"), give_up)
    elif activity.has_cues:
        # One stray click must not cost a calibration, so that is paused before it is given up.
        actions = Action("pause", "Pause"), *[give_up] * (not activity.makes_model)
    elif activity.menu or activity.is_ride:
        menu = rig.menu(now)
        remarks = _ride(rig, now) if activity.is_ride else ()
        remarks += (Remark(f"The subject sees: {menu.text}"),) if menu else ()
        is_shut = menu is not None and menu.text in _SHUT
        actions = *[Action("resume", "Open the menu")] * is_shut, Action("cancel", "Finish")
    else:
        actions = (Action("wait", "Please wait", False), give_up)
    return Page(
        sitting.step,
        activity.title,
        (*remarks, *[Remark(text)] * bool(text)),
        activity.body,
        actions,
        activity.progress,
        wishes=tuple(sitting.wishes),
        wish=sitting.wish,
    )


def _ride(rig: RigWatch, now: float) -> tuple[Remark, ...]:
    if (chair := rig.chair(now)) is None:
        return (Remark("The chair is starting."),)
    if chair.doubt:
        state = Remark(f"The chair cannot be armed: {chair.doubt}.", "warning")
    elif not chair.armed:
        state = Remark("The chair is stopped. Press Arm when the way is clear.")
    elif chair.question is not None:
        state = Remark(f"{chair.question.text} The subject is being asked.", "warning")
    elif chair.destination:
        state = Remark(f"The chair is on its way to the {chair.destination}.", "good")
    elif chair.at and rig.chosen:
        state = Remark(f"The chair is at the {chair.at}.", "good")
    else:
        state = Remark("The chair is armed. STOP or the space bar stops it.", "good")
    warnings = (
        Remark(each.partition(". ")[0].rstrip(".") + ".", "warning") for each in chair.warnings
    )
    return state, *warnings
