// Follows a fleet's server-sent events, and connects again whenever they stop.

import { pause } from "../shared/api.js";
import { Day } from "./day.js";

const SILENCE_MS = 10_000;
const RETRY_MS = 1_000;

/** Calls `onRound(day)` after each whole round of changes. Returns the failure when the token is refused. */
export async function follow(api, onRound, onFailure) {
  for (;;) {
    try {
      await read(api, onRound);
    } catch (error) {
      if (error.status === 401 || error.status === 403) return error;
      onFailure(error);
    }
    await pause(RETRY_MS);
  }
}

async function read(api, onRound) {
  // Not EventSource, which could carry the token only in the URL.
  const cut = new AbortController();
  let watchdog = setTimeout(() => cut.abort(), SILENCE_MS);
  try {
    const response = await api.under("changes").open({ signal: cut.signal });
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    let day,
      pending = "",
      changes = [];
    for (let chunk; !(chunk = await reader.read()).done;) {
      clearTimeout(watchdog);
      watchdog = setTimeout(() => cut.abort(), SILENCE_MS);
      const events = (pending + chunk.value).split("\n\n");
      pending = events.pop();
      for (const event of events) {
        const [, name, data] = event.match(/^event: (\w+)\ndata: (.*)$/s);
        if (name === "reset") day = new Day();
        else if (name === "changes") changes.push(JSON.parse(data));
        else if (name === "clock") {
          // Only whole rounds are applied, so the board never shows half of a change.
          for (const change of changes.splice(0).flat()) day.apply(change);
          const clock = JSON.parse(data);
          day.clock.hear(clock);
          Object.assign(day, { online: clock.online, rehearsal: clock.rehearsal });
          if (day.zone) onRound(day);
        }
      }
    }
  } finally {
    clearTimeout(watchdog);
    cut.abort();
  }
}
