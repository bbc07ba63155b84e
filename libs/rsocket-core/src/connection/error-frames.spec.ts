import { ErrorCode } from '../errors.js';
import { FrameType } from '../frames/frame.js';
import { encodeUtf8 } from '../support/bytes.js';
import { fromErrorFrame } from './error-frames.js';

it.each([
  ['Could not resolve method parameter at index 0 in find(): Payload content is missing: find()', 400],
  ['User is disabled', 401],
  ['Jwt used before 2030-01-01T00:00:00Z', 401],
  ['The iss claim is not valid', 401],
  ['Unsupported algorithm of none', 401],
  ['An error occurred while attempting to decode the Jwt: Malformed token', 401],
  ['The insurance claim is not valid yet', undefined],
  ["No handler for the route 'radar'", 404],
  ["The route 'radar' does not support channel. Supported: stream", 400],
  ['Access Denied', 403],
  ['Access Denied: authentication is required', 401],
  ['Access Denied: the token has expired', 401],
  ['Invalid Credentials: jwt malformed', 401],
  ['Access Denied: the token store is unreachable. Try again later', 503],
  ['Too many failed attempts. Try again in 2 s', 429],
  ["Internal server error in route 'radar' (id 0123456789ab)", 500],
  ['Internal server error (id 0123456789ab)', 500],
  ['Internal server errors are rare', undefined],
])("the bare message '%s' has the status %s", (text, status) => {
  const code = ErrorCode.APPLICATION_ERROR;
  expect(fromErrorFrame({ type: FrameType.ERROR, streamId: 1, code, data: encodeUtf8(text) }).status).toBe(
    status,
  );
});
