import { concat, encodeUtf8 } from '../support/bytes.js';
import { encodeComposite, type MetadataEntry } from './composite.js';
import { MimeType, encodeName } from './mime-types.js';
import { SEND_TAG } from './native.js';
import { encodeRouting } from './routing.js';

const MAX_REMEMBERED_ROUTES = 2048;

/** Says that a payload's data is raw text or raw bytes, whatever the connection's type. */
export type Label = typeof MimeType.TEXT | typeof MimeType.BYTES;

const LABELS: Record<Label, Uint8Array> = {
  [MimeType.TEXT]: encodeLabel(MimeType.TEXT),
  [MimeType.BYTES]: encodeLabel(MimeType.BYTES),
};

function encodeLabel(label: Label): Uint8Array {
  return encodeComposite([{ mimeType: MimeType.DATA_MIME_TYPE, content: encodeName(label) }]);
}

export interface MetadataParts {
  readonly route: string | undefined;
  /** Whether to add the tag that marks Nest's `send`. */
  readonly tagged: boolean;
  readonly entries: readonly MetadataEntry[] | undefined;
  /** Sent as they are, after everything else. */
  readonly verbatim: Uint8Array | undefined;
}

/** Builds the metadata fields of all connections with one metadata type. */
export class MetadataWriter {
  readonly isComposite: boolean;
  private readonly routes = new Map<string, Uint8Array>();
  private readonly taggedRoutes = new Map<string, Uint8Array>();

  constructor(private readonly mimeType: string) {
    this.isComposite = mimeType === MimeType.COMPOSITE;
  }

  forItem(label: Label | undefined): Uint8Array | undefined {
    return label && this.isComposite ? LABELS[label] : undefined;
  }

  forRequest(parts: MetadataParts, label: Label | undefined): Uint8Array | undefined {
    if (!this.isComposite) return this.single(parts);
    const { route, entries, verbatim } = parts;
    const routing = route === undefined ? undefined : this.routing(route, parts.tagged);
    if (!verbatim && !label) return entries?.length ? encodeComposite(entries, routing) : routing;
    // Composite metadata is a plain sequence, so joining two gives one.
    const fields: Uint8Array[] = routing ? [routing] : [];
    const ownType = entries?.some((entry) => entry.mimeType === MimeType.DATA_MIME_TYPE);
    if (label && !verbatim && !ownType) fields.push(LABELS[label]);
    if (entries) fields.push(encodeComposite(entries));
    if (verbatim) fields.push(verbatim);
    return concat(fields);
  }

  private routing(route: string, tagged: boolean): Uint8Array {
    const remembered = tagged ? this.taggedRoutes : this.routes;
    let field = remembered.get(route);
    if (!field) {
      const content = encodeRouting(tagged ? [route, SEND_TAG] : [route]);
      field = new Uint8Array(encodeComposite([{ mimeType: MimeType.ROUTING, content }]));
      if (remembered.size === MAX_REMEMBERED_ROUTES) remembered.clear();
      remembered.set(route, field);
    }
    return field;
  }

  /** Without composite metadata, the field holds one thing. */
  private single({ route, entries = [], verbatim }: MetadataParts): Uint8Array | undefined {
    const { mimeType } = this;
    const all = entries.filter((entry) => !entry.optional);
    if (verbatim) all.push({ mimeType, content: verbatim });
    if (route !== undefined) {
      const content = encodeRouting([route]);
      all.push(
        mimeType === MimeType.TEXT
          ? { mimeType, content: encodeUtf8(route) }
          : { mimeType: MimeType.ROUTING, content },
      );
    }
    if (all.length <= 1 && all.every((entry) => entry.mimeType === mimeType)) return all[0]?.content;
    throw new TypeError(
      `This connection's metadata is one ${mimeType} value, and cannot carry ` +
        `${all.map((entry) => entry.mimeType).join(' and ')}. Leave metadataMimeType at its default.`,
    );
  }
}
