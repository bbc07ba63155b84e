import { FrameType, type SetupFrame } from '../frames/frame.js';
import { credentialsEntry } from '../metadata/authentication.js';
import { MOVING_MARK, RENEWAL_MARK } from '../metadata/native.js';
import { toEntries } from '../payloads/payload-format.js';
import { expandRoute } from '../routing/route-pattern.js';
import { isBytes, randomBytes, toBytes } from '../support/bytes.js';
import type { ClientSettings } from './options.js';
import { SharedAuth } from './shared-auth.js';

const RESUME_TOKEN_BYTES = 32;

/** A SETUP with credentials that are fresh now. */
export async function buildSetup(url: string, settings: ClientSettings, taker: object): Promise<SetupFrame> {
  const { auth, setup, format, keepAlive } = settings;
  const entries = toEntries(setup.metadata, settings.codecs);
  const credentials = auth instanceof SharedAuth ? await auth.get(taker) : auth;
  if (credentials) entries.push(credentialsEntry(credentials));
  for (const interceptor of settings.clientInterceptors) {
    await interceptor.setup?.({ url, metadata: entries });
  }
  const verbatim = isBytes(setup.metadata) ? setup.metadata : undefined;
  if (format.writer.isComposite && !verbatim) {
    entries.push(MOVING_MARK);
    if (auth instanceof SharedAuth) entries.push(RENEWAL_MARK);
  }

  const route = setup.route === undefined ? undefined : expandRoute(setup.route, setup.params);
  const item = format.encode(setup.data, format.codec);
  return {
    type: FrameType.SETUP,
    streamId: 0,
    majorVersion: 1,
    minorVersion: 0,
    keepAliveInterval: keepAlive.interval,
    maxLifetime: keepAlive.lifetime,
    resumeToken: settings.resume && randomBytes(RESUME_TOKEN_BYTES),
    lease: settings.lease !== undefined,
    metadataMimeType: format.metadataMimeType,
    dataMimeType: format.dataMimeType,
    metadata: format.requestMetadata(item, { route, tagged: false, entries, verbatim }),
    data: toBytes(item.data),
  };
}
