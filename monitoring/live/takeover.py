"""Taking over a session that has stored signal, after a restart or from another process.

The session's pipeline must replay all of that signal, which takes minutes for a ward of long
sessions. Meanwhile a lookout, a second pipeline that starts a minute back, decides the alarms.
"""

import math
import time
from collections.abc import Iterable, Iterator
from dataclasses import replace

from django.db.models import Max

from ml.analysis import final_alarms
from ml.context import Context
from ml.recording import Chunk
from ml.results import Alarm, Update
from monitoring.alarms.services import FROM_SIGNAL_ALONE
from monitoring.live.guarded import GuardedPipeline
from monitoring.models import Session, SignalChunk
from monitoring.recordings import read_chunks

LOOKS_BACK_S = 60.0
SETTLES_IN_S = 20.0


class Takeover:
    """`history` is the signal to replay, and `replayed` the alarms that it has given so far."""

    def __init__(self, session: Session, context: Context) -> None:
        self.began = time.monotonic()
        self.history = _stored_signal(session.pk)
        self.replayed: list[Alarm] = []
        self.lookout = GuardedPipeline(context, session.pk)
        self._session_id = session.pk
        self._from_s = max(0.0, session.duration_s - LOOKS_BACK_S)
        self._settled_s = self._from_s + SETTLES_IN_S if self._from_s else -math.inf
        ongoing = session.alarms.filter(cleared_s=None, onset_s__lt=self._settled_s)
        self._inherited_onsets_s = dict(ongoing.values_list("kind", "onset_s"))

    def look_back(self) -> list[Alarm]:
        """Start the lookout. Gives alarms that the process before may not have lived to store."""
        updates = map(self.lookout.push, read_chunks(self._session_id, self._from_s))
        return self._credible(final_alarms(alarm for each in updates for alarm in each.alarms))

    def watch(self, chunk: Chunk) -> Update:
        update = self.lookout.push(chunk)
        return Update(beats_s=update.beats_s, alarms=self._credible(update.alarms))

    def _credible(self, alarms: Iterable[Alarm]) -> list[Alarm]:
        """Of an episode whose start it missed, the lookout may only say that it got worse."""
        credible = []
        for alarm in (alarm for alarm in alarms if alarm.kind in FROM_SIGNAL_ALONE):
            if alarm.onset_s >= self._settled_s:
                credible.append(alarm)
            elif alarm.cleared_s is None and alarm.kind in self._inherited_onsets_s:
                credible.append(replace(alarm, onset_s=self._inherited_onsets_s[alarm.kind]))
            elif alarm.cleared_s is None and alarm.priority == "high":
                credible.append(alarm)
        return credible


def _stored_signal(session_id: int) -> Iterator[Chunk]:
    """All of it, with what is stored while it is being read."""
    rows, read_id = SignalChunk.objects.filter(session_id=session_id), 0
    while last_id := rows.filter(id__gt=read_id).aggregate(last=Max("id"))["last"]:
        yield from read_chunks(session_id, row_ids=(read_id + 1, last_id))
        read_id = last_id
