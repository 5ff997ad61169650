// Keeps a tile for each live session, and runs the one loop that animates them all.

import { arrange, on } from "./dom.js";
import { Tile } from "./tile.js";

const FRAME_MS = 30;
const CALM_FRAME_MS = 250; // for those who ask their system for less motion
const REFRESH_MS = 250;

/**
 * Fill `container` with the tiles of the sessions that are `wanted`, oldest first, so that a new
 * session moves no one. `onChange` gets the tiles by session id whenever a session changes.
 */
export function showTiles(container, { wanted = () => true, beatMarks = false, onChange, onRefresh }) {
  const tiles = new Map();

  function refresh() {
    for (const tile of tiles.values()) {
      tile.refresh();
      onRefresh?.(tile);
    }
  }

  function update(sessions, goneIds) {
    for (const id of goneIds) {
      tiles.get(id)?.close();
      tiles.delete(id);
    }
    for (const session of sessions.filter(wanted)) {
      if (!tiles.has(session.id)) tiles.set(session.id, new Tile({ beatMarks }));
      tiles.get(session.id).describe(session);
    }
    const ids = [...tiles.keys()].sort((a, b) => a - b);
    arrange(container, ids.map((id) => tiles.get(id).element));
    refresh();
    onChange(tiles);
  }

  on("watch:snapshot", ({ sessions }) => {
    update(sessions, [...tiles.keys()].filter((id) => sessions.every((each) => each.id !== id)));
  });
  on("watch:session", (session) => (session.live ? update([session], []) : update([], [session.id])));
  on("watch:signal", (event) => tiles.get(event.session)?.addSignal(event));
  on("watch:window", (event) => tiles.get(event.session)?.addWindow(event));
  on("watch:strip", (event) => tiles.get(event.session)?.addStrip(event));
  for (const type of ["watch:link", "alarms:changed"]) on(type, refresh);
  document.addEventListener("visibilitychange", refresh);
  setInterval(refresh, REFRESH_MS);

  const lessMotion = matchMedia("(prefers-reduced-motion: reduce)");
  let drawnAt = 0;
  requestAnimationFrame(function frame(now) {
    if (lessMotion.matches) setTimeout(() => requestAnimationFrame(frame), CALM_FRAME_MS);
    else requestAnimationFrame(frame);
    if (now - drawnAt < FRAME_MS) return;
    for (const tile of tiles.values()) tile.animate((now - drawnAt) / 1000);
    drawnAt = now;
  });
}
