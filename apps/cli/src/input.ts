import { createReadStream } from 'node:fs';
import { TextDecoder } from 'node:util';
import { quote } from 'nest-rsocket/core';
import { usage } from './failures.js';

/** Where a flag's content comes from: the argument itself, a file or standard input. */
export class Input {
  private static stdinUser: string | undefined;

  private constructor(
    /** For messages. It never holds the content. */
    readonly name: string,
    private readonly open: () => AsyncIterable<Buffer> | Iterable<Buffer>,
    private readonly maxBytes: number,
  ) {}

  /** `@file`, `@-`, or else the value itself. */
  static of(flag: string, value: string, maxBytes: number): Input {
    if (/^@[^@]/.test(value)) return Input.file(flag, value.slice(1), maxBytes);
    return new Input(flag, () => [Buffer.from(value.replace(/^@@/, '@'))], maxBytes);
  }

  static file(flag: string, path: string, maxBytes: number): Input {
    if (path !== '-') return new Input(`${quote(path)} (${flag})`, () => createReadStream(path), maxBytes);
    if (Input.stdinUser) {
      throw usage(`${Input.stdinUser} and ${flag} both read standard input. Give one a file.`);
    }
    Input.stdinUser = flag;
    return new Input('standard input', () => process.stdin, maxBytes);
  }

  async bytes(): Promise<Uint8Array> {
    const chunks: Buffer[] = [];
    let size = 0;
    for await (const chunk of this.chunks()) {
      this.checkSize((size += chunk.length));
      chunks.push(chunk);
    }
    return Buffer.concat(chunks);
  }

  /** With LF between the lines, and none at the end. */
  async text(): Promise<string> {
    const lines: string[] = [];
    let size = 0;
    for await (const line of this.lines()) {
      this.checkSize((size += line.length + Math.min(lines.length, 1)));
      lines.push(line);
    }
    while (lines.at(-1) === '') lines.pop();
    return lines.join('\n');
  }

  /** Each line as soon as it ends. Reads no further than the caller does. */
  async *lines(): AsyncGenerator<string> {
    let line = '';
    let afterCr = false;
    for await (const text of this.decoded()) {
      if (text === '') continue;
      const [first, ...others] = text.slice(afterCr && text[0] === '\n' ? 1 : 0).split(/\r\n?|\n/);
      afterCr = text.endsWith('\r');
      line += first;
      for (const next of others) {
        yield withoutBom(line);
        line = next;
      }
      this.checkSize(line.length);
    }
    // `copy` on Windows ends a file with Ctrl-Z.
    line = withoutBom(line.endsWith('\x1a') ? line.slice(0, -1) : line);
    if (line !== '') yield line;
  }

  private async *decoded(): AsyncGenerator<string> {
    let decoder: TextDecoder | undefined;
    let unread: Buffer = Buffer.alloc(0);
    for await (const chunk of this.chunks()) {
      unread = decoder ? chunk : Buffer.concat([unread, chunk]);
      if (!decoder && unread.length < 2) continue;
      yield this.decode((decoder ??= decoderFor(unread)), unread, true);
    }
    yield this.decode(decoder ?? decoderFor(unread), decoder ? undefined : unread, false);
  }

  private decode(decoder: TextDecoder, bytes: Buffer | undefined, stream: boolean): string {
    try {
      const text = decoder.decode(bytes, { stream });
      if (!text.includes('\0')) return text;
    } catch {
      // A legacy code page cannot be told from another, so it is refused like binary data.
    }
    throw usage(
      `Cannot read ${this.name}: it is not UTF-8 or UTF-16 text. Save it as UTF-8, or send bytes with --data-binary.`,
    );
  }

  private async *chunks(): AsyncGenerator<Buffer> {
    try {
      yield* this.open();
    } catch (error) {
      throw usage(`Cannot read ${this.name}: ${(error as Error).message.replace(/, \w+( '.*')?$/s, '')}`);
    }
  }

  private checkSize(size: number): void {
    if (size > this.maxBytes) {
      throw usage(`Cannot read ${this.name}: it exceeds --max-payload-bytes (${this.maxBytes}).`);
    }
  }
}

/** By the byte-order mark, or else by the zero byte that UTF-16 gives an ASCII character. */
function decoderFor([first, second]: Buffer): TextDecoder {
  const isLittle = (first === 0xff && second === 0xfe) || second === 0;
  const isBig = (first === 0xfe && second === 0xff) || first === 0;
  return new TextDecoder(isLittle ? 'utf-16le' : isBig ? 'utf-16be' : 'utf-8', { fatal: true });
}

/** Files that were joined have a mark at the start of each. */
function withoutBom(line: string): string {
  return line.replace(/^\uFEFF+/, '');
}
