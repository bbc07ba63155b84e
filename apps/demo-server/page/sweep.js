import { byId, element, feet, labelledSlider, nextInput, show } from './dom.js';

const CEILING = 40_000;
const PREFETCH = 8;

const demand = labelledSlider('demand', (rate) => (rate > 0 ? `${rate} per second` : 'paused'));
const rows = new Map();

/** Credit goes back to the server as this loop reads, so the loop's pace is the demand. */
export async function sweep(api, signal) {
  let read = 0;
  for await (const blip of api.sweep({ below: CEILING }, { prefetch: PREFETCH, signal })) {
    const { blips } = await api.station({ signal });
    draw(blip);
    show('read', ++read);
    show('made', blips);
    show('ahead', blips - read);
    await pace(signal);
  }
}

async function pace(signal) {
  if (demand.valueAsNumber > 0) await new Promise((done) => setTimeout(done, 1000 / demand.valueAsNumber));
  while (demand.valueAsNumber === 0) await nextInput(demand, signal);
}

function draw({ id, altitude }) {
  if (!rows.has(id)) rows.set(id, byId('aircraft').appendChild(element('li')));
  const bar = Object.assign(element('progress'), { max: CEILING, value: altitude });
  rows.get(id).replaceChildren(element('b', id), bar, element('span', feet(altitude)));
  for (const [other, row] of rows) row.classList.toggle('latest', other === id);
}
