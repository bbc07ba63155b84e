import { canceled } from '../errors.js';
import { ignore } from '../support/async.js';
import { Inbox } from './inbox.js';

function completedWith(...items: string[]) {
  const inbox = new Inbox<string>(undefined, ignore);
  for (const item of items) inbox.push(item, item.length);
  inbox.end();
  return inbox;
}

describe('a call that is aborted after its last response has arrived', () => {
  it('fails a reader that loses items by it', async () => {
    const inbox = completedWith('unread');
    inbox.discard();
    await expect(inbox.next()).rejects.toThrow('canceled before its last items were read');
  });

  it('tells that reader the reason, where there is one', async () => {
    const inbox = completedWith('unread');
    inbox.discard(canceled('The call was aborted'));
    await expect(inbox.next()).rejects.toThrow('aborted');
  });

  it('completes for a reader that has every item', async () => {
    const inbox = completedWith('read');
    await inbox.next();
    inbox.discard();
    expect((await inbox.next()).done).toBe(true);
  });
});
