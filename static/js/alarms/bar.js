// The alarm bar of every page: alarms, their sound, and whatever keeps them from getting through.

import { arrange, fromTemplate, on, partsOf, setData, setTexts } from "../live/dom.js";
import { capitalised, length, recent, stopwatch } from "../live/format.js";
import { post } from "../live/request.js";
import { ScreenLock } from "../live/screen-lock.js";
import { link } from "../live/socket.js";
import { notify } from "../shell/page.js";
import { isPausedFor, pauseLeftS, togglePause } from "./pause.js";
import { isBlocked, keepSounding, prepareSound } from "./sound.js";
import { showingAlarms, takeAlarm } from "./store.js";

const SOUND_OUTAGE_AFTER_S = 10;
const MANY_LOST_LINKS = 3;
// While these last, an arrest would go unnoticed.
const BLINDING_PARTS = ["database", "storage"];

const bar = document.getElementById("alarm-bar");
const parts = partsOf(bar);
const title = document.title;
const liveIds = new Set();
const screenLock = new ScreenLock();
let rows = new Map();
let problems = [];

const unanswered = () => showingAlarms().filter((alarm) => !alarm.acknowledged_at);

const lostLinks = () => unanswered().filter(({ kind }) => kind === "link_lost");

async function acknowledge(...ids) {
  try {
    for (const id of ids) takeAlarm(await post(`/alarms/${id}/acknowledge/`));
  } catch (error) {
    notify(`The alarm was not acknowledged. ${error.message}`, "error");
  }
}

function rowFor(alarm) {
  const row = rows.get(alarm.id) ?? fromTemplate("alarm-row");
  const own = partsOf(row);
  const { id, priority, technical, acknowledged_at: answeredAt } = alarm;
  const time = recent(Date.parse(alarm.created_at));
  setData(row, { alarm: id, priority, technical, unanswered: !answeredAt });
  setTexts(own, {
    patient: alarm.patient.name,
    title: alarm.title,
    grade: technical ? "Technical" : capitalised(priority),
    time: alarm.late ? `found ${time} in a backlog` : time,
    detail: technical ? alarm.advice : alarm.detail,
    answer: answeredAt && `· Acknowledged by ${alarm.acknowledged_by} at ${recent(Date.parse(answeredAt))}`,
  });
  own.patient.title = alarm.patient.name;
  own.late.hidden = !alarm.late;
  own.over.hidden = alarm.cleared_s == null;
  own.link.href = `/alarms/${id}/`;
  own.acknowledge.hidden = Boolean(answeredAt);
  own.acknowledge.setAttribute("aria-label", `Acknowledge ${alarm.title}, ${alarm.patient.name}`);
  own.acknowledge.onclick = () => acknowledge(id);
  return row;
}

function showAlarms() {
  const news = unanswered().filter(({ id }) => !rows.has(id));
  rows = new Map(showingAlarms().map((alarm) => [alarm.id, rowFor(alarm)]));
  arrange(parts.alarms, [...rows.values()]);
  if (news.length) {
    parts.alarms.scrollTop = 0;
    parts.news.textContent = news.map((alarm) => `${alarm.title}: ${alarm.patient.name}.`).join(" ");
  }
  refresh();
}

function refresh() {
  const waiting = unanswered();
  const downS = link.up === false ? (performance.now() - link.downSince) / 1000 : 0;
  const isBlind = downS > SOUND_OUTAGE_AFTER_S || problems.some((p) => BLINDING_PARTS.includes(p.part));
  const audible = isBlind && liveIds.size ? [...waiting, { id: 0, technical: true }] : waiting;
  const isWatching = liveIds.size > 0 || waiting.length > 0;
  if (isWatching) prepareSound();
  screenLock.keep(isWatching);
  const paused = isPausedFor(audible);
  keepSounding(paused ? [] : audible);

  document.documentElement.toggleAttribute("data-watching", liveIds.size > 0);
  document.documentElement.toggleAttribute("data-offline", link.up === false);
  const marked = waiting.length ? `(${waiting.length}) Alarm · ${title}` : title;
  if (document.title !== marked) document.title = marked;
  parts.offline.hidden = link.up !== false;
  parts.blocked.hidden = !(isWatching && isBlocked());
  parts.problem.hidden = !problems.length || !link.up;
  parts.controls.hidden = !(audible.length || paused || rows.size > 3);
  parts.answerLinks.hidden = lostLinks().length < MANY_LOST_LINKS;
  parts.pause.setAttribute("aria-pressed", paused);
  setTexts(parts, {
    downFor: downS >= 1 ? `for ${length(downS)}` : "",
    problems: problems.map(({ message }) => message).join(" "),
    count: rows.size > 1 ? `${rows.size} alarms` : "",
    pauseText: paused ? `Paused ${stopwatch(Math.ceil(pauseLeftS()))}` : "Pause sound",
  });
}

parts.pause.addEventListener("click", () => {
  togglePause(unanswered());
  refresh();
});
parts.answerLinks.addEventListener("click", () => acknowledge(...lostLinks().map(({ id }) => id)));
on("alarms:changed", showAlarms);
on("watch:link", refresh);
on("watch:snapshot", ({ sessions }) => {
  liveIds.clear();
  for (const { id } of sessions) liveIds.add(id);
  refresh();
});
on("watch:session", ({ id, live }) => liveIds[live ? "add" : "delete"](id));
// The heartbeat keeps the sound going in a hidden tab, where browsers slow timers down.
on("watch:problems", (reported) => {
  problems = reported;
  refresh();
});
setInterval(refresh, 500);
parts.notStarted.remove();
