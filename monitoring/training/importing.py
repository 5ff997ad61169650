"""Model files made by “wbanweb train”, checked before they are let in."""

import io
import json
import zipfile
from collections.abc import Mapping
from typing import Any

import numpy as np

from ml.rhythm import RhythmNetwork, classify_strips
from ml.rhythm.network import NetworkFormatError
from ml.rhythm.segments import GRID_HZ
from ml.stress.features import SERIES_BEATS, Evidence
from ml.stress.models import ModelFormatError, StressModel
from monitoring.training.services import Refused

MAX_MODEL_BYTES = 32 * 1024**2
NOT_A_MODEL = "This is not a model file from “wbanweb train”, or it is damaged."


def read_model(data: bytes) -> tuple[StressModel | RhythmNetwork, dict[str, Any]]:
    """The model and what it says of its training. It has been run once, and gave a number."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_MODEL_BYTES:
                raise Refused("This file is too large to be a model.")
            is_rhythm = "trunk_output.bias.npy" in archive.namelist()
        model, about = _rhythm(data) if is_rhythm else _stress(data)
        return model, _checked(about)
    except (ModelFormatError, NetworkFormatError) as error:
        raise Refused(str(error)) from error
    except Refused:
        raise
    except Exception as error:  # Arrays of the wrong shape can fail in any way.
        raise Refused(NOT_A_MODEL) from error


def _trial_ecg() -> np.ndarray:
    return np.sin(np.pi * np.arange(60 * GRID_HZ) / GRID_HZ) ** 200


def _rhythm(data: bytes) -> tuple[RhythmNetwork, Mapping[str, Any]]:
    network = RhythmNetwork.from_bytes(data)
    (strip,) = classify_strips(_trial_ecg(), 0, np.arange(0.5, 30), [(0, 30)], network)
    _require_finite(strip.confidence)
    return network, network.about


def _stress(data: bytes) -> tuple[StressModel, Mapping[str, Any]]:
    model = StressModel.from_bytes(data)
    intervals_ms = 800 + 30 * np.sin(np.arange(SERIES_BEATS))
    figures = {"hr_bpm": 75.0, "mean_rr_ms": 800.0}
    evidence = Evidence(120.0, figures, figures, intervals_ms, ecg=lambda start, end: _trial_ecg())
    _require_finite(model.probability(evidence))
    return model, model.options.get("about", {})


def _require_finite(value: float | None) -> None:
    if value is None or not np.isfinite(value):
        raise Refused(NOT_A_MODEL)


def _checked(about: Mapping[str, Any]) -> dict[str, Any]:
    """In the shapes that the pages expect, whatever the file says."""
    checked = {
        "data": ["Imported from a file", *map(str, about.get("data", []))],
        "seed": None if about.get("seed") is None else int(about["seed"]),
        "metrics": {
            row: {name: float(value) for name, value in scores.items() if value is not None}
            for row, scores in about.get("metrics", {}).items()
        },
        "curves": {name: list(map(float, row)) for name, row in about.get("curves", {}).items()},
    }
    if "\\u0000" in json.dumps(checked, allow_nan=False):  # PostgreSQL stores neither.
        raise Refused(NOT_A_MODEL)
    return checked
