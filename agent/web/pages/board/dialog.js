// A form in a dialog. It is drawn once, so the day's changes never touch what is being typed.

import { byId, h, render } from "../shared/dom.js";
import { folded } from "./references.js";

/** What is wrong with a form, found before it is sent. */
export class Mistake extends Error {}

export function showDialog(title, ...content) {
  const dialog = byId("dialog");
  render(dialog);
  render(dialog, h("h2", { id: "dialog-title" }, title), content);
  dialog.showModal();
}

export const closeButton = (label) =>
  h("button", { type: "button", onclick: () => byId("dialog").close() }, label);

/**
 * `compose` makes the command from the form's data. A refusal leaves the form as it is, with the reason, and
 * `onrefusal` may then add to the form.
 */
export function askCommand(board, { title, fields, verb, grave = false, compose, oninput, onrefusal }) {
  async function onsubmit(event) {
    event.preventDefault();
    const form = event.target;
    const [submit, refusal] = [form.querySelector("[type=submit]"), form.querySelector(".refusal")];
    if (submit.ariaDisabled === "true") return;
    submit.ariaDisabled = "true";
    render(refusal);
    const onDoubt = () =>
      render(
        refusal,
        h(
          "p.banner.at_risk",
          h("strong", "Not known yet. "),
          "The agent has not answered, and may still carry this out. You can close this: the board keeps asking.",
        ),
      );
    let command, reply;
    try {
      command = await compose(new FormData(form));
      reply = await board.desk.outbox.send(command, onDoubt);
    } catch (error) {
      if (!(error instanceof Mistake)) throw error;
      reply = { accepted: false, reason: error.message };
    } finally {
      submit.ariaDisabled = "false";
    }
    if (!reply) return;
    const inView = form.isConnected && byId("dialog").open;
    if (inView && !reply.accepted) {
      onrefusal?.(reply);
      const banner = h("p.banner.late", h("strong", "Not done. "), reply.reason);
      return render(refusal, banner, folded(reply.detail));
    }
    if (inView) byId("dialog").close();
    board.desk.tell(reply, command);
  }
  showDialog(
    title,
    h(
      "form",
      { onsubmit, oninput: oninput && ((event) => oninput(event.currentTarget)), autocomplete: "off" },
      fields,
      h(
        "footer",
        h("div.refusal", { role: "alert" }),
        h(
          "div.actions",
          h(grave ? "button.danger" : "button.primary", { type: "submit" }, verb),
          closeButton("Back"),
        ),
      ),
    ),
  );
  oninput?.(byId("dialog").querySelector("form"));
}

export const field = (label, name, props = {}) =>
  h("label", h("span", label), h("input", { name, ...props }));

export function choice(type, label, name, props = {}) {
  return h("label.choice", h("input", { type, name, ...props }), h("span", label));
}

/** `35.9, 14.48` as `{ lat, lon }`, or null for any other text. */
export function coordinates(text) {
  const [, lat, lon] = text.match(/^\s*(-?\d+\.\d+)\s*[,; ]\s*(-?\d+\.\d+)\s*$/) ?? [];
  return lat ? { lat: Number(lat), lon: Number(lon) } : null;
}
