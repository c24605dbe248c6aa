// Shows the picture that was drawn ahead of time for the position of a panel's sliders.
"use strict";

function bringToLife(panel) {
  const { folder, number, alt, titles } = JSON.parse(panel.dataset.panel);
  const inputs = [...panel.querySelectorAll("input")];
  const picture = panel.querySelector("img");
  const missing = panel.querySelector(".missing");
  const fetched = new Map();

  const position = () => inputs.map((input) => input.valueAsNumber);
  const nameOf = (indices) => [number, ...indices].join("-");
  const address = (name) => `${folder}/${name}.png`;

  // Over a network, the pictures one step away must already be here when the reader moves.
  function fetchNeighbours() {
    inputs.forEach((_, moved) => {
      for (const step of [-1, 1]) {
        const name = nameOf(position().map((index, n) => index + (n === moved ? step : 0)));
        if (name in titles && !fetched.has(name)) {
          fetched.set(name, Object.assign(new Image(), { src: address(name) }));
        }
      }
    });
  }

  function show() {
    const settings = inputs.map((input) => {
      const option = JSON.parse(input.dataset.options)[input.valueAsNumber];
      input.setAttribute("aria-valuetext", option);
      input.parentElement.querySelector(".value").textContent = option;
      return `${input.labels[0].textContent}: ${option}.`;
    });
    const name = nameOf(position());
    picture.alt = [alt, ...settings, titles[name]].join(" ").trim();
    if (picture.getAttribute("src") !== address(name)) {
      picture.setAttribute("aria-busy", "true"); // the old picture fades if the new one is slow
      picture.src = picture.parentElement.href = address(name);
    }
  }

  for (const outcome of ["load", "error"]) {
    picture.addEventListener(outcome, () => {
      picture.removeAttribute("aria-busy");
      missing.hidden = outcome === "load";
    });
  }
  panel.addEventListener("input", () => {
    show();
    fetchNeighbours();
  });
  new IntersectionObserver((sightings) => {
    if (sightings.some((it) => it.isIntersecting)) fetchNeighbours();
  }).observe(panel);
  show();
  panel.querySelector(".controls").hidden = false;
}

document.addEventListener("DOMContentLoaded", () => {
  document.querySelectorAll(".sliders").forEach(bringToLife);
});
