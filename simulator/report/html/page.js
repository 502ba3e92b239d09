"use strict";
const picker = document.getElementById("vehicle");
const map = document.getElementById("map");
const wholeView = map?.getAttribute("viewBox");

// Labels keep their size on the screen, whatever the zoom.
function scaleLabels() {
  map.style.setProperty("--px", map.viewBox.baseVal.width / map.clientWidth);
}

function show(route) {
  picker.value = route;
  document.body.classList.toggle("one-vehicle", route !== "");
  for (const part of document.querySelectorAll("[data-route]")) {
    part.classList.toggle("other", route !== "" && part.dataset.route !== route);
    if (part.dataset.route === route && part.tagName === "DETAILS") part.open = true;
  }
  if (!map) return;
  map.setAttribute("viewBox", map.querySelector(`.route[data-route="${route}"]`)?.dataset.view ?? wholeView);
  scaleLabels();
}

picker.addEventListener("change", () => show(picker.value));
document.addEventListener("click", (event) => {
  const route = event.target.closest("button.vehicle")?.value ?? event.target.closest(".route")?.dataset.route;
  if (route !== undefined) show(route === picker.value ? "" : route);
});
if (map) new ResizeObserver(scaleLabels).observe(map);
