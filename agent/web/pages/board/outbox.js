// The commands that have no reply yet. Each is asked again under its own id until it has one, after a reload too.

import { newId, pause } from "../shared/api.js";
import { StoredValue } from "../shared/storage.js";
import { MINUTE } from "../shared/times.js";

const DOUBT_AFTER_MS = 4_000;
const ASK_EVERY_MS = 2_000;
/** An older command may no longer be what the desk wants, so only its reply is asked for. */
const SEND_FOR_MS = 30 * MINUTE;
const MALFORMED = 422;

export class Outbox {
  constructor(board) {
    /** `entries` has, by the command as text, `{ id, at, command, day, sentAt, reply }`. The reply is a promise. */
    Object.assign(this, { board, entries: new Map(), stored: new StoredValue(`commands/${board.fleet}`) });
  }

  /** Takes up the commands of an earlier visit, and returns their entries. */
  resume() {
    return (this.stored.read() ?? []).map((kept) => this.begin({ ...kept, inDoubt: true }));
  }

  /** The reply, however long it takes. `onDoubt` is called if it does not come at once. */
  send(command, onDoubt) {
    let entry = this.entries.get(JSON.stringify(command));
    if (!entry) {
      const { day } = this.board;
      const kept = { id: newId(), at: day.clock.instant, command, day: day.key, sentAt: Date.now() };
      // A plan is too large to keep.
      const short = command.plan ? { command: { type: command.type }, partial: true } : {};
      this.keep(kept.id, { ...kept, ...short });
      entry = this.begin(kept);
    }
    entry.onDoubt = onDoubt;
    if (entry.inDoubt) onDoubt?.();
    return entry.reply;
  }

  has(command) {
    return this.entries.has(JSON.stringify(command));
  }

  concerns(trip) {
    return [...this.entries.values()].some((entry) => entry.command.trip === trip && this.isStillSent(entry));
  }

  /** Whether the command itself still goes to the agent, and not only a question about it. */
  isStillSent({ partial, day, sentAt }) {
    return !partial && day === this.board.day?.key && Date.now() - sentAt < SEND_FOR_MS;
  }

  forget(entry) {
    entry.forgotten = true;
    this.entries.delete(entry.key);
    this.keep(entry.id, null);
  }

  begin(kept) {
    const entry = { ...kept, key: JSON.stringify(kept.command) };
    this.entries.set(entry.key, entry);
    entry.reply = this.ask(entry).finally(() => entry.forgotten || this.forget(entry));
    return entry;
  }

  /** Null if the dispatcher has stopped waiting. */
  async ask(entry) {
    const { id, at, command } = entry;
    const { api } = this.board;
    const doubt = () => {
      if (entry.inDoubt || entry.forgotten) return;
      entry.inDoubt = true;
      entry.onDoubt?.();
      this.board.draw();
    };
    setTimeout(doubt, DOUBT_AFTER_MS);
    for (let isFirst = !entry.inDoubt; !entry.forgotten; isFirst = false) {
      const sending = this.isStillSent(entry);
      try {
        return await (sending
          ? api.under("commands").json({ body: { id, at, ...command } })
          : api.under("reply").json({ query: { command: id } }));
      } catch (failure) {
        // That a later try is turned away says nothing of the first, unless it is for what they share.
        if (sending && !failure.passing && (isFirst || failure.status === MALFORMED))
          return { accepted: false, reason: failure.message };
      }
      doubt();
      await pause(ASK_EVERY_MS);
    }
    return null;
  }

  /** Other tabs write here too. */
  keep(id, entry) {
    const entries = [...(this.stored.read() ?? []).filter((other) => other.id !== id), entry].filter(Boolean);
    this.stored.write(entries.length ? entries : null);
  }
}
