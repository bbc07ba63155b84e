/* global document */

export const byId = (id) => document.getElementById(id);

/** Strings become text nodes, so nothing that the server sends is read as HTML. */
export function element(tag, ...children) {
  const created = document.createElement(tag);
  created.append(...children);
  return created;
}

export function show(id, text) {
  byId(id).textContent = text;
}

export const feet = (altitude) => `${altitude.toLocaleString('en')} ft`;

/** Keeps the output beside a slider up to date. */
export function labelledSlider(id, describe) {
  const slider = byId(id);
  const update = () => show(`${id}-text`, describe(slider.valueAsNumber));
  slider.addEventListener('input', update);
  update();
  return slider;
}

export function nextInput(slider, signal) {
  return new Promise((resolve) => slider.addEventListener('input', resolve, { once: true, signal }));
}
