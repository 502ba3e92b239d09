// Asks again and again while the page is in view, and at once when it or the network comes back.

/** Runs `ask`, never twice at a time. Returns a function that asks without waiting for the next turn. */
export function poll(ask, intervalMs) {
  let timer, busy, again;
  async function turn() {
    again = busy;
    if (busy) return;
    busy = true;
    clearTimeout(timer);
    try {
      await ask();
    } finally {
      busy = false;
      timer = setTimeout(turn, again ? 0 : document.hidden ? 10 * intervalMs : intervalMs);
    }
  }
  addEventListener("online", turn);
  document.addEventListener("visibilitychange", turn);
  turn();
  return turn;
}
