import { byId, element, show } from './dom.js';

const CALLSIGN = `Tower ${Math.floor(10 + Math.random() * 90)}`;
const LOG_LINES = 100;
const TIMEOUT = 10_000;

export function offerRadio(api) {
  show('callsign', CALLSIGN);
  byId('say').addEventListener('submit', (event) => {
    event.preventDefault();
    say(api).catch(report);
  });
  listen(api).catch(report);
}

async function say(api) {
  const input = byId('words');
  const text = input.value;
  input.value = '';
  show('radio-error', '');
  try {
    await api.say({ from: CALLSIGN, text }, { timeout: TIMEOUT });
  } catch (error) {
    input.value ||= text;
    throw error;
  }
}

/** A lost connection does not end the inner loop. Only a server that has lost the history does. */
async function listen(api) {
  // The first position says that the subscription has begun, so this tab will hear its own words.
  const recover = { onPosition: () => (byId('transmit').disabled = false) };
  for (;;) {
    try {
      for await (const { from, text } of api.listen({ recover })) {
        log(element('b', from), element('span', text));
      }
    } catch (error) {
      byId('transmit').disabled = true;
      if (error.status !== 410) throw error;
      log(element('em', 'The server no longer has the history. Some messages may be missing here.'));
    }
  }
}

function log(...parts) {
  byId('heard').prepend(element('li', ...parts));
  byId('heard').children[LOG_LINES]?.remove();
}

function report(error) {
  show('radio-error', error.message);
}
