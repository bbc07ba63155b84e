import { byId, element, feet, labelledSlider, nextInput } from './dom.js';

const AIRCRAFT = 'AF1240';
const LOG_LINES = 5;

const slider = labelledSlider('altitude', feet);

export async function track(api, signal) {
  const unanswered = [];

  /** The channel pulls a position only when it has credit, so moves in between merge into one. */
  async function* positions() {
    for (;;) {
      const altitude = slider.valueAsNumber;
      unanswered.push(altitude);
      yield { id: AIRCRAFT, altitude };
      while (slider.valueAsNumber === altitude) await nextInput(slider, signal);
    }
  }

  slider.disabled = false;
  try {
    for await (const advice of api.track(positions(), { signal })) {
      log(unanswered.shift(), advice);
    }
  } finally {
    slider.disabled = true;
  }
}

function log(altitude, advice) {
  const line = element('li', element('span', `sent ${feet(altitude)}`), element('b', advice));
  line.classList.toggle('warning', advice === 'climb');
  byId('advice').prepend(line);
  byId('advice').children[LOG_LINES]?.remove();
}
