import { messageOf } from '../errors.js';

/** What Node and `ws` say when a URL does not fit the server, and what to do about it. */
const REMEDIES: [RegExp, string][] = [
  [/.*wrong version number.*/s, 'the server speaks no TLS. Try tcp:// or ws://'],
  [/^Parse Error.*/s, 'the server speaks no HTTP. Try tcp://'],
  [/^Unexpected server response: 40[13]$/, '$&. Check the option headers for what the server needs'],
  [/^Unexpected server response: \d+$/, "$&. Check the URL's path"],
  [/ECONNREFUSED.*/, '$&. Check the host and the port, and that the server runs'],
];

/** Rewords the error in place, so that its `code` stays. */
export function withRemedy(error: Error): Error {
  const message = messageOf(error);
  const found = REMEDIES.find(([pattern]) => pattern.test(message));
  if (found) error.message = message.replace(...found);
  return error;
}
