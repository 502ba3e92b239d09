// The name of a trip or a vehicle, as a button that opens its details.

import { h } from "../shared/dom.js";

export function tripButton(board, id, label = board.day.patient(id)) {
  return h("button.reference", { key: "trip", onclick: () => board.choose("trip", id) }, label);
}

export function vehicleButton(board, id) {
  return h("button.reference.vehicle", { key: "vehicle", onclick: () => board.choose("vehicle", id) }, id);
}
