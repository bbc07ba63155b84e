import { randomUUID } from 'node:crypto';

/** A name that no other test uses, and that fits one segment of a route. */
export const uniqueKey = (): string => randomUUID();

/** Values that arrive in order, and can be awaited before or after they do. */
export class Mailbox<T = any> {
  private readonly values: T[] = [];
  private readonly waiting: { resolve(value: T): void; reject(error: Error): void }[] = [];
  private failure?: Error;

  put(value: T): void {
    const waiter = this.waiting.shift();
    if (waiter) waiter.resolve(value);
    else this.values.push(value);
  }

  async take(): Promise<T> {
    if (this.values.length > 0) return this.values.shift()!;
    if (this.failure) throw this.failure;
    return new Promise((resolve, reject) => this.waiting.push({ resolve, reject }));
  }

  /** Takes whatever has arrived, without waiting. */
  drain(): T[] {
    return this.values.splice(0);
  }

  fail(error: Error): void {
    this.failure = error;
    for (const waiter of this.waiting.splice(0)) waiter.reject(error);
  }
}

/** What a peer's handlers saw, by key. */
export class Observations {
  private readonly mailboxes = new Map<string, Mailbox>();
  private failure?: Error;

  of(key: string): Mailbox {
    let mailbox = this.mailboxes.get(key);
    if (!mailbox) this.mailboxes.set(key, (mailbox = new Mailbox()));
    if (this.failure) mailbox.fail(this.failure);
    return mailbox;
  }

  fail(error: Error): void {
    this.failure = error;
    for (const mailbox of this.mailboxes.values()) mailbox.fail(error);
  }
}
