// Keeps the driver's page itself, and no fleet data, so that it opens with no network.

const CACHE = "ridebound-driver-1";
const PATIENCE_MS = 2_000;

addEventListener("install", () => skipWaiting());
addEventListener("activate", (event) => event.waitUntil(clients.claim()));

// The first visit loads before this worker runs, so the page lists what it needed.
addEventListener("message", (event) => {
  const keep = caches.open(CACHE).then((cache) => cache.addAll(event.data));
  event.waitUntil(keep.then(() => event.source.postMessage("kept")));
});

addEventListener("fetch", (event) => {
  if (!event.request.headers.has("Authorization"))
    event.respondWith(freshOrKept(event.request.url.split("#")[0]));
});

async function freshOrKept(url) {
  const kept = await caches.match(url);
  try {
    const fresh = await fetch(url, kept && { signal: AbortSignal.timeout(PATIENCE_MS) });
    return fresh.ok || !kept ? fresh : kept;
  } catch {
    return kept ?? Response.error();
  }
}
