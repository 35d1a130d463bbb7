"""The commands for those who run rigs, or write programs for them: status and schema."""

import json
from collections import Counter
from typing import Annotated

import typer

import bci_rt
from bci_rt.cli import options
from bci_rt.cli.terminal import INTERRUPTED, stoppable
from bci_rt.text import printable


def status(
    rig: options.Rig = None,
    mqtt: options.Mqtt = None,
    timeout: Annotated[
        float, typer.Option(metavar="S", help="How long to wait for the server.")
    ] = 4.0,
    as_json: options.Json = False,
    lsl_network: options.LslNetwork = False,
) -> None:
    """Show a running rig. The exit status is 0 if it is healthy, and 1 if not.

    Example: bci-rt status --rig lab1 --mqtt mqtt://127.0.0.1:1883
    """
    with stoppable(INTERRUPTED):
        given = options.given(rig=rig, mqtt=mqtt)
        found = bci_rt.status(**given, timeout_s=timeout, lsl_network=lsl_network)
    if as_json:
        print(json.dumps(found.to_dict()))
    else:
        rows = [("rig", found.rig), ("health", found.problem or "good")]
        if found.status is not None and found.status.samples:
            rows += _rows(found.status)
        print(printable("\n".join(f"{title:<11}{text}" for title, text in rows)))
    raise typer.Exit(0 if found.is_healthy else 1)


def _rows(now: "bci_rt.Status") -> list[tuple[str, str]]:
    rate = f" at {now.rate_hz:.1f} Hz" if now.rate_hz else ""
    quality = now.quality or {}
    bad = ", ".join(f"{name} ({why})" for name, why in quality.items() if why != "ok")
    source = now.source or {}
    rows = [
        ("source", f"{source.get('name')} ({source.get('origin')})" if source else ""),
        ("samples", f"{now.samples}{rate}; {now.lost_samples} lost in {now.gaps} gaps"),
        ("signal", f"{Counter(quality.values())['ok']} of {len(quality)} channels good"),
        ("bad", bad),
        ("latency", ", ".join(f"{p} {ms:.1f} ms" for p, ms in (now.latency_ms or {}).items())),
        ("battery", "" if now.battery_percent is None else f"{now.battery_percent:.0f}%"),
        *(
            ("model", f"{kind}: {each.get('file') or 'in memory'}")
            for kind, each in now.models.items()
        ),
        *(("detector", f"{name}: {_counts(each)}") for name, each in now.detectors.items()),
        *(("rejected", f"{kind}: {_counts(each)}") for kind, each in now.rejected.items()),
        ("unsent", f"{now.mqtt_dropped} MQTT messages" if now.mqtt_dropped else ""),
        *(("alarm", text) for text in now.alarms.values()),
    ]
    if now.recording:
        size_mb = now.recording.get("bytes", 0) / 1e6
        rows.append(("recording", f"{now.recording.get('file')}, {size_mb:.1f} MB"))
    return [row for row in rows if row[1]]


def _counts(counts: dict[str, int]) -> str:
    return ", ".join(f"{count} {what.replace('_', ' ')}" for what, count in counts.items())


def schema(
    kind: Annotated[
        str | None, typer.Argument(metavar="[KIND]", help="One kind of message, such as decision.")
    ] = None,
) -> None:
    """Print the messages' JSON Schema.

    Example: bci-rt schema command
    """
    print(json.dumps(bci_rt.schema(kind), indent=1, ensure_ascii=False))
