"""`blocks`: minutes of one task at a time, with breaks."""

import math

from pydantic import Field

from bci_rt_paradigms.client.machine import Seconds
from bci_rt_paradigms.client.scene import notice
from bci_rt_paradigms.cues import codes, pictures
from bci_rt_paradigms.cues.paradigm import Classes, Count, Paradigm, ParadigmSettings, Phase, Script


class BlocksSettings(ParadigmSettings):
    classes: Classes = ("rest", "right", "left")
    """In this order; further rounds are shuffled."""
    rounds: Count = Field(default=1, le=100)
    block_s: Seconds = 300.0
    break_s: Seconds = 150.0
    piece_s: Seconds = Field(default=4.0, ge=0.1)
    """The cue's marker is repeated this often, since `train` takes only the seconds after one."""


class Blocks(Paradigm[tuple[str, str | None]]):
    """A trial is one piece of a block. A block's last one names the next block, or has ""."""

    Settings = BlocksSettings
    instructions = ("Keep on imagining the movement for as long as the cue is there.",)

    def __init__(self, settings: BlocksSettings) -> None:
        super().__init__(settings)
        self._settings = settings
        self._n_pieces = max(1, round(settings.block_s / settings.piece_s))

    def plan(self) -> list[tuple[str, str | None]]:
        order: list[str] = [*self._settings.classes]
        for _ in range(self._settings.rounds - 1):
            order += self.balanced(self._settings.classes, len(self._settings.classes))
        return [
            (name, following if piece == self._n_pieces - 1 else None)
            for name, following in zip(order, [*order[1:], ""], strict=True)
            for piece in range(self._n_pieces)
        ]

    def script(self, trial: tuple[str, str | None]) -> Script:
        (name, following), s = trial, self._settings
        markers = [codes.CUE_OF[name]]
        if not self.n_done % self._n_pieces:
            markers[:0] = codes.TRIAL_START, codes.BEEP
            self.say(f"{s.block_s:g} s of {name}")
        yield Phase(s.block_s / self._n_pieces, pictures.cue(name), markers)
        if following is None:
            return
        next_up = f"Next: {pictures.words_for(following)}"
        yield Phase(
            s.break_s if following else 0.0,
            lambda share: notice("Break", next_up, f"in {math.ceil((1 - share) * s.break_s)} s"),
            [codes.TRIAL_END, codes.BEEP],
            is_after=True,
        )
