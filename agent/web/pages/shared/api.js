// Calls to the agent. Paths are relative, so the pages also work behind a proxy's prefix.

const PATIENCE_MS = 30_000;

export class Failure extends Error {
  /** `status` is 0 when there was no answer. */
  constructor(status, message) {
    super(message);
    this.status = status;
  }

  /** The same request may succeed later. */
  get passing() {
    return [0, 408, 429].includes(this.status) || this.status >= 500;
  }
}

/** The token in the link that opened this page. */
export function linkToken() {
  return new URLSearchParams(location.hash.slice(1)).get("token");
}

/** What a token says that it reaches. The agent is the judge; this only tells the page where to ask. */
export function claimsOf(token) {
  try {
    const bytes = atob(token.split(".")[1].replaceAll("-", "+").replaceAll("_", "/"));
    return JSON.parse(new TextDecoder().decode(Uint8Array.from(bytes, (letter) => letter.charCodeAt(0))));
  } catch {
    return null;
  }
}

export function newId() {
  // Not randomUUID, which browsers keep from plain HTTP.
  return Array.from(crypto.getRandomValues(new Uint8Array(10)), (n) => n.toString(16).padStart(2, "0")).join(
    "",
  );
}

export class Api {
  constructor(token, ...base) {
    this.token = token;
    this.base = base;
  }

  under(...segments) {
    return new Api(this.token, ...this.base, ...segments);
  }

  async json(options) {
    const response = await this.open(options);
    try {
      return response.status === 204 ? null : await response.json();
    } catch {
      throw new Failure(0, "The answer was cut off.");
    }
  }

  /** A GET, or a POST if there is a `body`. */
  async open({ body, query, patience = PATIENCE_MS, signal = AbortSignal.timeout(patience) } = {}) {
    const path = ["api", ...this.base.map(encodeURIComponent)].join("/");
    let response;
    try {
      response = await fetch(query ? `${path}?${new URLSearchParams(query)}` : path, {
        method: body ? "POST" : "GET",
        headers: {
          Authorization: `Bearer ${this.token}`,
          ...(body && { "Content-Type": "application/json" }),
        },
        body: body && JSON.stringify(body),
        signal,
      });
    } catch {
      throw new Failure(0, "The agent cannot be reached.");
    }
    if (response.ok) return response;
    const refusal = await response.json().catch(() => ({}));
    throw new Failure(
      response.status,
      refusal.detail ?? `The agent answered with status ${response.status}.`,
    );
  }
}

export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
