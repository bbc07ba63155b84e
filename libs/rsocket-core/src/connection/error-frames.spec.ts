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
])("Spring's message '%s' has the status %s", (text, status) => {
  const code = ErrorCode.APPLICATION_ERROR;
  expect(fromErrorFrame({ type: FrameType.ERROR, streamId: 1, code, data: encodeUtf8(text) }).status).toBe(
    status,
  );
});
