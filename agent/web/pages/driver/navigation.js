// The way to a stop.

import { h } from "../shared/dom.js";

export function navigateButton(stop, place) {
  const link = navigationLink(stop, place);
  return link && h("a.button", { href: link, target: "_blank", rel: "noreferrer" }, "Navigate");
}

/** The phone's own map application. Only the coordinates go to it, or else the address. */
function navigationLink(stop, place) {
  const target =
    typeof stop.lat === "number"
      ? `${stop.lat},${stop.lon}`
      : place?.address && encodeURIComponent(place.address);
  if (!target) return null;
  if (/Android/.test(navigator.userAgent)) return `geo:0,0?q=${target}`;
  if (/iPhone|iPad|Macintosh/.test(navigator.userAgent)) return `https://maps.apple.com/?daddr=${target}`;
  return `https://www.openstreetmap.org/directions?to=${target}`;
}
