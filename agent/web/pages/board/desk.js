// The desk's commands as buttons, and their receipts.

import { newId } from "../shared/api.js";
import { byId, h, render } from "../shared/dom.js";
import { badge, listed } from "../shared/words.js";
import { Outbox } from "./outbox.js";
import { folded } from "./references.js";

const RECEIPT_MS = 10_000;
const RECEIPTS_SHOWN = 3;
const COMMANDS = {
  ready: "Patient is ready",
  cancel: "Cancel",
  no_show: "No-show",
  undo: "Undo",
  confirm: "Confirm",
  book: "Book",
  breakdown: "Breakdown",
  accept: "Make a move",
  recall: "Recall",
  load: "Load a plan",
};

export class Desk {
  constructor(board) {
    Object.assign(this, { board, outbox: new Outbox(board), receipts: [] });
  }

  /** To be called once the day is known. */
  resume() {
    for (const entry of this.outbox.resume()) entry.reply.then((reply) => this.tell(reply, entry.command));
  }

  /** A button that sends a command with no questions. */
  button(selector, label, command, { resting = false } = {}) {
    const onclick = async () => {
      if (resting || this.outbox.has(command)) return;
      const reply = this.outbox.send(command);
      this.board.draw();
      this.tell(await reply, command);
    };
    return h(selector, { key: label, onclick, "aria-disabled": resting || this.outbox.has(command) }, label);
  }

  /** A reply that needs more of the dispatcher stays until it is dismissed. */
  tell(reply, command = {}, word = null) {
    if (!reply) return;
    const receipt = { key: newId(), reply, command, word };
    // Nothing else says whom to call, so newer receipts do not push that one out.
    this.receipts = [...this.receipts, receipt].filter(
      (it, index, all) => index >= all.length - RECEIPTS_SHOWN || it.reply.to_call?.length,
    );
    const affected = [reply.displaced, reply.at_risk, reply.to_call].some((trips) => trips?.length);
    const settled = reply.accepted && !reply.deferred && !affected;
    if (settled && !reply.moves?.some((move) => move.state === "unserved"))
      setTimeout(() => this.dismiss(receipt), RECEIPT_MS);
    this.board.draw();
  }

  dismiss(receipt) {
    this.receipts = this.receipts.filter((other) => other !== receipt);
    this.board.draw();
  }

  draw() {
    const unanswered = [...this.outbox.entries.values()].filter((entry) => entry.inDoubt);
    render(
      byId("receipts"),
      unanswered.map((entry) => this.unansweredCard(entry)),
      this.receipts.map((receipt) => this.receiptCard(receipt)),
    );
  }

  unansweredCard(entry) {
    const { day } = this.board;
    const { type, trip, vehicle, state, earlier, date = day.date } = entry.command;
    const isToday = entry.day === day.key && date === day.date && !earlier;
    const patient = typeof trip === "object" ? trip.name || trip.id : isToday ? day.ride(trip) : trip;
    const sent = this.outbox.isStillSent(entry);
    return h(
      "div.card.at_risk",
      { key: entry.id },
      h(
        "h3",
        badge("at_risk", "Not known yet"),
        !sent && dismissButton(() => (this.outbox.forget(entry), this.draw())),
      ),
      h(
        "p",
        h("strong", listed(COMMANDS[type], patient, vehicle, state)),
        `, sent at ${day.zone.time(entry.at)}.`,
      ),
      h(
        "p",
        sent
          ? "The agent has not answered, and may still carry it out. The board keeps asking: do not send it again."
          : "The agent has no reply to it so far. Check the board. If it is still needed, dismiss this and send it again.",
      ),
    );
  }

  receiptCard(receipt) {
    const { day } = this.board;
    const { reply, command } = receipt;
    const { accepted, deferred, rehearsal, reason, detail, moves = [], to_call = [] } = reply;
    const [status, word] = deferred
      ? ["at_risk", "Waiting for the vehicle"]
      : accepted
        ? [rehearsal ? "at_risk" : "guaranteed", "Done"]
        : ["late", "Not done"];
    // Another day's ids are not today's patients.
    const isOfAnotherDay =
      (command.type === "load" && accepted) || command.earlier || (command.date ?? day.date) !== day.date;
    const timed = moves.filter((move) => move.pickup && !to_call.includes(move.trip)).slice(0, 4);
    const times = ({ vehicle, pickup, promised }) => [
      `${vehicle}, pick-up `,
      promised && ["promised ", h("strong", day.zone.window(promised)), ", expected "],
      day.zone.range(pickup),
    ];
    const call = (trip) => {
      const move = moves.find((it) => it.trip === trip);
      return h("li", h("strong", day.ride(trip)), move && [": ", move.pickup ? times(move) : "no vehicle"]);
    };
    return h(
      "div.card",
      { key: receipt.key, class: status },
      h(
        "h3",
        badge(status, receipt.word ?? (rehearsal ? `${word}, in the rehearsal` : word)),
        dismissButton(() => this.dismiss(receipt)),
      ),
      h("p", isOfAnotherDay ? reason : day.named(reason, command.type === "confirm" && command.trip)),
      // What was done may ask more of the desk, so it is not folded away.
      accepted && detail
        ? h("p", day.named(detail))
        : folded(detail && (isOfAnotherDay ? detail : day.named(detail))),
      timed.map((move) => h("p", h("strong", day.ride(move.trip)), ": ", times(move))),
      to_call.length > 0 &&
        h(
          "div.banner.at_risk.calls",
          h("p", `A ride has changed. Call ${to_call.length > 1 ? "these patients" : "the patient"}:`),
          h("ul", to_call.map(call)),
        ),
    );
  }
}

const dismissButton = (onclick) => h("button.dismiss", { "aria-label": "Dismiss", onclick }, "×");
