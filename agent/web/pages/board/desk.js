// Sends the desk's commands, and shows the replies.

import { newId } from "../shared/api.js";
import { byId, h, render } from "../shared/dom.js";
import { badge } from "../shared/words.js";

const RECEIPT_MS = 10_000;
const RECEIPTS_SHOWN = 3;

export class Desk {
  constructor(board) {
    /** `unanswered` has the id and time of each command that got no reply, so that a second try is the same command. */
    Object.assign(this, { board, unanswered: new Map(), busy: new Set(), receipts: [] });
  }

  /** The agent's reply. A failure to get one is given as a refusal. */
  async send(command) {
    const key = JSON.stringify(command);
    if (!this.unanswered.has(key))
      this.unanswered.set(key, { id: newId(), at: this.board.day.clock.instant });
    try {
      const reply = await this.board.api
        .under("commands")
        .json({ body: { ...this.unanswered.get(key), ...command } });
      this.unanswered.delete(key);
      return reply;
    } catch (failure) {
      const advice = failure.status === 0 ? " Try again: it will be carried out only once." : "";
      return { accepted: false, reason: failure.message + advice };
    }
  }

  /** A button that sends a command with no questions. */
  button(selector, label, command) {
    const key = JSON.stringify(command);
    const onclick = async () => {
      if (this.busy.has(key)) return;
      this.busy.add(key);
      this.board.draw();
      const reply = await this.send(command);
      this.busy.delete(key);
      this.tell(reply);
    };
    return h(selector, { key: command.type, onclick, "aria-disabled": this.busy.has(key) }, label);
  }

  /** A reply that needs more of the dispatcher stays until it is dismissed. */
  tell(reply) {
    const receipt = { key: newId(), reply };
    this.receipts = [...this.receipts, receipt].slice(-RECEIPTS_SHOWN);
    const settled = reply.accepted && !reply.deferred && !reply.displaced?.length && !reply.at_risk?.length;
    if (settled && !reply.moves?.some((move) => move.state === "unserved"))
      setTimeout(() => this.dismiss(receipt), RECEIPT_MS);
    this.board.draw();
  }

  dismiss(receipt) {
    this.receipts = this.receipts.filter((other) => other !== receipt);
    this.board.draw();
  }

  draw() {
    const { day } = this.board;
    render(
      byId("receipts"),
      this.receipts.map((receipt) => {
        const { accepted, deferred, reason, moves = [] } = receipt.reply;
        const [status, word] = deferred
          ? ["at_risk", "Not done yet"]
          : accepted
            ? ["guaranteed", "Done"]
            : ["late", "Not done"];
        const timed = moves.filter((move) => move.pickup).slice(0, 4);
        return h(
          "div.card",
          { key: receipt.key, class: status },
          h(
            "h3",
            badge(status, word),
            h("button.dismiss", { "aria-label": "Dismiss", onclick: () => this.dismiss(receipt) }, "×"),
          ),
          h("p", day.named(reason)),
          timed.map((move) =>
            h(
              "p",
              h("strong", day.ride(move.trip)),
              `: ${move.vehicle}, pick-up ${day.zone.range(move.pickup)}`,
            ),
          ),
        );
      }),
    );
  }
}
