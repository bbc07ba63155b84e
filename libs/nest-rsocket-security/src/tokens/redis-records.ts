import type { TokenFamily } from './token-store.js';

/** A later format gets a new number, and goes on reading this one. */
const RECORD_VERSION = 1;
const DAMAGED = 'a token record is damaged. Its user must sign in again; the record is untouched';

/** Two values, since an older instance that refreshes a family drops the fields that it does not know. */
export function serialize({ startedAt, stamp, ...family }: TokenFamily): [record: string, grant: string] {
  return [JSON.stringify({ version: RECORD_VERSION, ...family }), JSON.stringify({ startedAt, stamp })];
}

export function deserialize(record: string, grant: string | null = null): TokenFamily {
  const { version, ...family } = parse(record);
  if (typeof version === 'number' && version !== RECORD_VERSION) {
    throw new Error(
      `a token record has format version ${version}. Upgrade this instance; the record is untouched`,
    );
  }
  if (version !== RECORD_VERSION || !isFamily(family)) throw new Error(DAMAGED);
  if (grant === null || grant === '{}') return family;
  const { startedAt, stamp } = parse(grant);
  if (typeof startedAt !== 'number' && typeof stamp !== 'string') throw new Error(DAMAGED);
  return {
    ...family,
    ...(typeof startedAt === 'number' && { startedAt }),
    ...(typeof stamp === 'string' && { stamp }),
  };
}

/** Of any version, so that no record escapes a sign-out. */
export function ownerOf(record: string | null): unknown {
  return record === null ? undefined : parse(record).name;
}

function parse(stored: string): Record<string, unknown> {
  try {
    return { ...(JSON.parse(stored) as object) };
  } catch {
    // The parser's message would quote the record.
    return {};
  }
}

function isFamily(record: Partial<Record<keyof TokenFamily, unknown>>): record is TokenFamily {
  const { id, name, refreshId, roles, authorities, claims, fromUserService, expiresAt } = record;
  return (
    [id, name, refreshId].every((text) => typeof text === 'string') &&
    [roles, authorities].every(Array.isArray) &&
    typeof claims === 'object' &&
    claims !== null &&
    typeof fromUserService === 'boolean' &&
    typeof expiresAt === 'number'
  );
}
