"""The error of a model on data that it was not fitted to."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hil.fit.drive import Drive
from hil.fit.response import Response, fit_response, rms
from hil.fit.series import STEP

OPEN_LOOP = 250  # samples for which speed is predicted from the command alone: 5 s
_MOST_PARTS = 6


@dataclass(frozen=True)
class HeldOut:
    """A part of the data, and the model that was fitted to all the other parts."""

    drives: list[Drive]
    model: Response


def cross_validate(drives: Sequence[Drive], start: Response, gains: bool) -> list[HeldOut]:
    """Each recording is predicted from the others. One alone is split into its halves."""
    pieces = drives[0].halves() if len(drives) == 1 else list(drives)
    parts = [pieces[n::_MOST_PARTS] for n in range(min(len(pieces), _MOST_PARTS))]
    others = [[drive for p in parts if p is not part for drive in p] for part in parts]
    return [
        HeldOut(part, fit_response(rest, start, gains))
        for part, rest in zip(parts, others, strict=True)
    ]


def errors_of(parts: Sequence[HeldOut]) -> dict[str, Any]:
    """The RMS errors over all parts, and under `parts` those of each."""
    each = [{"name": ", ".join(d.name for d in p.drives)} | _errors([p]) for p in parts]
    return _errors(parts) | {"parts": each}


def _errors(parts: Sequence[HeldOut]) -> dict[str, Any]:
    accel = np.concatenate([part.model.accel_errors(part.drives) for part in parts])
    speed = np.concatenate([p.model.speed_errors(d, OPEN_LOOP) for p in parts for d in p.drives])
    return {
        "accel_rms": round(rms(accel), 4) if len(accel) else None,
        "speed_rms": round(rms(speed), 4) if len(speed) else None,
        "seconds": round(sum(d.usable.sum() for p in parts for d in p.drives) * STEP, 1),
    }
