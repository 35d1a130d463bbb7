"""The commands that the subject and the operator see: paradigm, drive, monitor and calibrate."""

import json
import sys
import tomllib
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

import bci_rt
from bci_rt.cli import options
from bci_rt.cli.live import LabFolder, Markers, PersonId
from bci_rt.cli.terminal import INTERRUPTED, stoppable
from bci_rt.errors import UserError
from bci_rt.text import printable

_SCREEN = "Screen and sound"


def _screen_flag(flag: str, text: str) -> Any:
    return typer.Option(flag, help=text, rich_help_panel=_SCREEN)


Headless = Annotated[bool, typer.Option("--headless", help="No window; print plain lines.")]
Duration = Annotated[float | None, typer.Option(metavar="S", help="End after this long.")]
Seed = Annotated[
    int | None, typer.Option(metavar="N", help="The same order again.", show_default="a new one")
]
Trials = Annotated[int | None, typer.Option(metavar="N", help="How many trials.")]
Classes = Annotated[
    str | None, typer.Option(metavar="NAME,...", help="Of left, right, feet, tongue and rest.")
]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Any setting of --settings. Repeatable."),
]
Config = Annotated[
    Path | None, typer.Option(metavar="FILE.toml", help="The same settings; flags win.")
]
ShowSettings = Annotated[
    bool, typer.Option("--settings", help="Print every setting as TOML, and run nothing.")
]
Fullscreen = Annotated[bool, _screen_flag("--fullscreen", "Fill the screen. F11 does so too.")]
AcceptFlashing = Annotated[
    bool, _screen_flag("--accept-flashing", "Accept the risk of seizures without being asked.")
]
Mute = Annotated[bool, _screen_flag("--mute", "No sound.")]
Photodiode = Annotated[bool, _screen_flag("--photodiode", "Flash a corner with each marker.")]
ScreenDelay = Annotated[
    float | None,
    typer.Option(metavar="S", help="Added to the markers' times.", rich_help_panel=_SCREEN),
]


def paradigm(
    name: Annotated[
        str,
        typer.Argument(
            metavar="NAME",
            help="graz, offers, blocks, errp-monitor, motor, oddball, speller, flashes, flicker.",
        ),
    ],
    rig: options.Rig = None,
    mqtt: options.Mqtt = None,
    lab: LabFolder = None,
    person: PersonId = None,
    classes: Classes = None,
    trials: Trials = None,
    feedback: Annotated[
        bool, typer.Option("--feedback", help="graz: show the live bar, and the score.")
    ] = False,
    text: Annotated[str | None, typer.Option(help="speller: the text to copy.")] = None,
    seed: Seed = None,
    settings: Set = None,
    config: Config = None,
    show_settings: ShowSettings = False,
    headless: Headless = False,
    duration: Duration = None,
    as_json: options.Json = False,
    lsl_network: options.LslNetwork = False,
    fullscreen: Fullscreen = False,
    mute: Mute = False,
    accept_flashing: AcceptFlashing = False,
    photodiode: Photodiode = False,
    screen_delay: ScreenDelay = None,
) -> None:
    """Show cues, and send their markers. Space starts and pauses, and Escape aborts.

    Example: bci-rt paradigm graz --classes left,right,rest --fullscreen
    """
    flags = options.given(
        rig=rig, mqtt=mqtt, classes=classes, trials=trials, feedback=feedback, text=text, seed=seed,
        headless=headless, duration_s=duration, lsl_network=lsl_network, fullscreen=fullscreen,
        mute=mute, photodiode=photodiode, screen_delay_s=screen_delay,
        accept_flashing=accept_flashing, lab=lab, person=person,
    )  # fmt: skip
    _run("paradigm", name, _merged(config, settings, flags), show_settings, as_json)


def drive(
    name: Annotated[
        str,
        typer.Argument(
            metavar="NAME", help="menu, cursor, wheelchair, button, pointer or simulated-chair."
        ),
    ],
    rig: options.Rig = None,
    mqtt: options.Mqtt = None,
    lab: LabFolder = None,
    person: PersonId = None,
    steering: Annotated[
        str | None,
        typer.Option(
            "--map",
            metavar="CLASS=ACTION,...",
            help="What each command does. A chair also takes blink:2, switch, key:h, button.",
        ),
    ] = None,
    cruise: Annotated[
        float | None,
        typer.Option(metavar="M_PER_S", help="wheelchair: speed while armed.", show_default="0"),
    ] = None,
    base: Annotated[
        str | None,
        typer.Option(metavar="KIND", help="wheelchair: simulated, or external for a real one."),
    ] = None,
    choices: Annotated[
        bool,
        typer.Option("--choices", help="cursor, wheelchair: steer by choices, not by commands."),
    ] = False,
    menu: Annotated[
        str | None,
        typer.Option(metavar="NAME_OR_FILE", help="menu: yes-no, needs, flat or a TOML file."),
    ] = None,
    by: Annotated[
        str | None,
        typer.Option(
            metavar="WAY", help="menu: offers, flashes or flicker.", show_default="by the models"
        ),
    ] = None,
    dimensions: Annotated[int | None, typer.Option(metavar="N", help="cursor: 1 or 2.")] = None,
    continuous: Annotated[
        bool, typer.Option("--continuous", help="cursor: glide with the probabilities.")
    ] = False,
    errors: Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="cursor: reverse so many steps, and label each one."),
    ] = None,
    pointer: Annotated[
        bool, typer.Option("--pointer", help="cursor: move the real pointer, until Escape.")
    ] = False,
    switch: Annotated[
        str | None,
        typer.Option(metavar="WHAT", help="What erd-fuzzy's onsets do: start, stop or toggle."),
    ] = None,
    trials: Trials = None,
    seed: Seed = None,
    settings: Set = None,
    config: Config = None,
    show_settings: ShowSettings = False,
    headless: Headless = False,
    duration: Duration = None,
    as_json: options.Json = False,
    lsl_network: options.LslNetwork = False,
    fullscreen: Fullscreen = False,
    mute: Mute = False,
    accept_flashing: AcceptFlashing = False,
    photodiode: Photodiode = False,
    screen_delay: ScreenDelay = None,
) -> None:
    """Run a menu, a cursor, a wheelchair or the pointer. A arms the chair; space stops it.

    Example: bci-rt drive wheelchair --cruise 0.3
    """
    flags = options.given(
        rig=rig, mqtt=mqtt, map=steering, cruise=cruise, base=base, dimensions=dimensions,
        continuous=continuous, errors=errors, pointer=pointer, trials=trials, seed=seed,
        headless=headless, duration_s=duration, lsl_network=lsl_network, fullscreen=fullscreen,
        steering="choices" if choices else None, by=by, accept_flashing=accept_flashing,
        photodiode=photodiode, screen_delay_s=screen_delay, switch=switch, menu=menu, mute=mute,
        lab=lab, person=person,
    )  # fmt: skip
    _run("controller", name, _merged(config, settings, flags), show_settings, as_json)


def monitor(
    rig: options.Rig = None,
    mqtt: options.Mqtt = None,
    lab: LabFolder = None,
    person: PersonId = None,
    headless: Headless = False,
    duration: Duration = None,
    lsl_network: options.LslNetwork = False,
    fullscreen: Fullscreen = False,
) -> None:
    """Watch a rig: its EEG, quality, decisions and latency, with a button that stops the chair.

    Example: bci-rt monitor --rig lab1
    """
    flags = options.given(
        rig=rig, mqtt=mqtt, headless=headless, duration_s=duration, lsl_network=lsl_network,
        fullscreen=fullscreen,
        lab=lab, person=person,
    )  # fmt: skip
    with stoppable(0) as stop:
        stop.be_gentle()
        bci_rt.monitor(flags, stop=stop)


def calibrate(
    source: Annotated[
        str | None,
        typer.Option(
            "--source",
            metavar="SOURCE",
            help=options.SOURCE_HELP,
            show_default="the running server",
        ),
    ] = None,
    cap: options.Cap = None,
    channels: options.Channels = None,
    markers: Markers = None,
    classes: Classes = None,
    choices: Annotated[
        bool,
        typer.Option("--choices", help="Imagery against rest, with cues like a menu's offers."),
    ] = False,
    by: Annotated[
        str | None,
        typer.Option(metavar="WAY", help="flashes, speller or flicker, in the place of imagery."),
    ] = None,
    trials: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="How many trials.", show_default="until more would not help"
        ),
    ] = None,
    prior: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE", help="As for train.", show_default="the shipped population"),
    ] = None,
    recipe: Annotated[str, typer.Option(metavar="NAME_OR_FILE", help="As for train.")] = "default",
    models: Annotated[
        Path, typer.Option(metavar="DIR", help="For the recording, the report and the model.")
    ] = Path("models"),
    force: Annotated[
        bool, typer.Option("--force", help="Go on with a bad signal, or a model at chance.")
    ] = False,
    fresh: Annotated[
        bool,
        typer.Option(
            "--fresh", help="With --lab: calibrate anew, and do not check the last model."
        ),
    ] = False,
    as_json: options.Json = False,
    progress: Annotated[
        bool, typer.Option("--progress", help="Print each step as a line of JSON, then the result.")
    ] = False,
    serve: Annotated[
        bool | None,
        typer.Option(help="Keep the server running at the end.", show_default="on a terminal"),
    ] = None,
    rig: options.Rig = None,
    mqtt: options.Mqtt = None,
    lab: LabFolder = None,
    person: PersonId = None,
    seed: Seed = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="KEY=VALUE", help="Any setting of `paradigm graz`, or of `offers`."
        ),
    ] = None,
    config: Config = None,
    headless: Headless = False,
    lsl_network: options.LslNetwork = False,
    fullscreen: Fullscreen = False,
    mute: Mute = False,
    accept_flashing: AcceptFlashing = False,
) -> None:
    """A whole first sitting: signal check, cues, recording, training, verdict and report.

    With --lab, someone who has a model already gets a check of about a minute instead.

    Example: bci-rt calibrate --source cyton:/dev/ttyUSB0 --cap dry8
    """
    flags = options.given(
        rig=rig, mqtt=mqtt, classes=classes, trials=trials, seed=seed, headless=headless,
        lsl_network=lsl_network, fullscreen=fullscreen, mute=mute,
        accept_flashing=accept_flashing, lab=lab, person=person,
    )  # fmt: skip
    is_finished = False

    def tell(sitting: "bci_rt.Sitting") -> None:
        nonlocal is_finished
        print(_as_json(sitting) if as_json or progress else _as_text(sitting), flush=True)
        is_finished = True
        stop.be_gentle()

    with stoppable(INTERRUPTED) as stop:
        bci_rt.calibrate(
            source,
            _merged(config, settings, flags),
            folder=models,
            cap=cap,
            channels=None if channels is None else channels.split(","),
            markers=markers or (),
            recipe=recipe,
            force=force,
            keep_serving=sys.stdout.isatty() if serve is None else serve,
            stop=stop,
            finished=tell,
            choices=choices,
            prior=prior or (),
            fresh=fresh,
            by=by,
            progress=_print_progress if progress else lambda step: None,
        )
        if is_finished:
            stop.clear()


def _print_progress(step: "bci_rt.Progress") -> None:
    print(json.dumps({"kind": "progress", **asdict(step)}), flush=True)


def _as_text(sitting: "bci_rt.Sitting") -> str:
    from bci_rt.cli.verdict import describe_model

    if sitting.outcome == "kept":
        lines = [f"model       {sitting.model_file}", f"verdict     {sitting.summary}"]
    else:
        lines = [describe_model(sitting.model, sitting.model_file)]
        if sitting.check is not None:
            lines[0] += "\n            These figures cover the earlier days' trials too."
            lines.append(f"today       {sitting.summary}")
    lines += [f"report      {sitting.report or 'none'}", f"recording   {sitting.recording}"]
    return printable("\n".join(lines))


def _as_json(sitting: "bci_rt.Sitting") -> str:
    from bci_rt.cli.verdict import describe_model

    verdict = describe_model(sitting.model, sitting.model_file).rpartition("\nverdict ")[2].strip()
    scores = [each.to_dict() for each in sitting.scores]
    return json.dumps({"kind": "result", **sitting.to_dict(), "verdict": verdict, "scores": scores})


def _merged(config: Path | None, pairs: list[str] | None, flags: dict[str, Any]) -> dict[str, Any]:
    from bci_rt.settings import fold_keys, read_toml

    values = fold_keys(read_toml(config)) if config else {}
    if config and values.get("lab"):
        values["lab"] = str(config.parent / Path(str(values["lab"])).expanduser())
    for pair in pairs or []:
        key, equals, text = pair.partition("=")
        if not equals:
            raise UserError(f"--set is '{pair}', but it must be KEY=VALUE, as in trials=20.")
        try:
            value = tomllib.loads(f"value = {text}")["value"] if "[" in text else text.strip()
        except tomllib.TOMLDecodeError:
            value = text
        values |= fold_keys({key: value})
    return values | flags


def _run(kind: Any, name: str, settings: dict[str, Any], show: bool, as_json: bool) -> None:
    if show:
        from bci_rt.plugins import load_plugin
        from bci_rt.settings import as_toml

        own = {key: value for key, value in settings.items() if key not in ("lab", "person")}
        print(as_toml(load_plugin(kind, name).Settings.parse(own, name)), end="")
        return
    with stoppable(0) as stop:
        stop.be_gentle()
        results = (bci_rt.paradigm if kind == "paradigm" else bci_rt.drive)(
            name, settings, stop=stop
        )
        if as_json:
            print(json.dumps(results, allow_nan=False))
            return
        for key, value in results.items():
            if value is not None:
                print(printable(f"{key.replace('_', ' '):<22}{value}"))
