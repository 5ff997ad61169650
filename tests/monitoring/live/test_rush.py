"""The ingest thread, turn by turn, when it has no time to spare for analysis."""

import asyncio

import numpy as np
import orjson
import pytest

from monitoring import sessions
from monitoring.live import ingest as ingest_module
from monitoring.live.frames import EcgFrame, Hello
from monitoring.live.link import Link
from patients.models import Patient

ARREST_AT_S = 30


@pytest.fixture
def run(db, real_ecg, monkeypatch):
    """Streams real ECG, then a simulated asystole. Gives the events that followed each frame."""
    mv, rate_hz = real_ecg
    before = mv[: ARREST_AT_S * 360]
    still = before[-1] + np.random.default_rng(0).normal(0, 0.01, 12 * 360).round(3)
    seconds = np.concatenate([before, still]).reshape(-1, 360)
    patient = Patient.objects.create(name="A", mrn="1")

    async def new_link(token):
        return Link(Hello(token))

    def stream(spare_s):
        link = loop.run_until_complete(new_link(sessions.start_session(patient, None)[1]))
        ingest, after_each = ingest_module.Ingest(), []
        monkeypatch.setattr(ingest_module, "ANALYSIS_TURN_S", spare_s)
        monkeypatch.setattr(ingest_module.hub, "announce", lambda e: after_each[-1].extend(e))
        ingest.attach(link)
        for seq, second in enumerate(seconds):
            after_each.append([])
            link.put(EcgFrame(seq, 1e9 + seq, rate_hz, second), size=0)
            ingest.turn()
        return [[orjson.loads(event.json) for event in events] for events in after_each]

    loop = asyncio.new_event_loop()
    yield stream
    loop.close()


def of_type(type_, after_each):
    return [(at, e) for at, events in enumerate(after_each) for e in events if e["type"] == type_]


def test_in_a_rush_each_frame_is_shown_at_once_and_an_arrest_waits_two_frames_at_most(run):
    calm, rushed = run(spare_s=60), run(spare_s=0)
    shown = [(at, signal["seq"]) for at, signal in of_type("signal", rushed)]
    assert shown == [(seq, seq) for seq in range(len(rushed))]

    calm_beats, rushed_beats = (
        [signal["beats_s"] for _, signal in of_type("signal", each)] for each in (calm, rushed)
    )
    assert rushed_beats != calm_beats
    assert np.concatenate(rushed_beats) == pytest.approx(np.concatenate(calm_beats), abs=1e-3)

    calm_at, rushed_at = (
        next(at for at, alarm in of_type("alarm", each) if alarm["kind"] == "asystole")
        for each in (calm, rushed)
    )
    assert calm_at <= rushed_at <= calm_at + 2
    assert rushed_at + 1 - ARREST_AT_S <= 10
