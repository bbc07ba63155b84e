import { get as getHttp, type IncomingMessage } from 'node:http';
import { get as getHttps } from 'node:https';

const MAX_BYTES = 1024 * 1024;

interface Answer {
  readonly status: number;
  /** Only with a status of success. */
  readonly body?: Readonly<Record<string, unknown>>;
}

/**
 * Gets a JSON object, within a size and a time that covers the whole answer. It follows no redirect.
 * Unlike `fetch`, it goes through Node's global agents, where an application sets its proxy or authority.
 */
export async function fetchJson(address: string, timeout: number): Promise<Answer> {
  const url = new URL(address);
  const get = url.protocol === 'https:' ? getHttps : getHttp;
  const signal = AbortSignal.timeout(timeout);
  try {
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      get(url, { signal }, resolve).on('error', reject);
    });
    const status = response.statusCode!;
    if (status < 300) return { status, body: await readObject(response) };
    response.destroy();
    return { status };
  } catch (error) {
    throw signal.aborted ? new Error(`no whole answer came in ${timeout} ms`, { cause: error }) : error;
  }
}

async function readObject(response: AsyncIterable<Buffer>): Promise<Record<string, unknown>> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of response) {
    if ((size += chunk.length) > MAX_BYTES) throw new Error('the answer is larger than 1 MiB');
    chunks.push(chunk);
  }
  const body: unknown = JSON.parse(new TextDecoder().decode(Buffer.concat(chunks)));
  if (typeof body !== 'object' || body === null) throw new Error('the answer is no JSON object');
  return body as Record<string, unknown>;
}
