// Compiled, never run. An expected error that does not occur is an error too.
import type { RSocketContext, RSocketStream } from 'nest-rsocket';
import { RpcMetadata, RpcService, type RpcClient, type RpcImplementation } from 'nest-rsocket/rpc';
import { map, of } from 'rxjs';
import { Lab, type Sample, type Total } from '../gen/lab/lab_pb.js';

type Methods = RpcImplementation<typeof Lab>;

declare const lab: RpcClient<typeof Lab>;
declare const sample: Sample;
declare const total: Total;

export const reply: Promise<Sample> = lab.echo({ text: 'a' });
export const summed: Promise<Total> = lab.sum(of(sample));
export const items: RSocketStream<Sample> = lab.mirror([sample, {}]);
// @ts-expect-error another message
lab.echo(total);
// @ts-expect-error an unknown field
lab.echo({ txet: 'a' });
// @ts-expect-error a field of another type
lab.count({ count: '1' });
// @ts-expect-error an array of another message
lab.sum([total]);
// @ts-expect-error an Observable of another message
lab.mirror(of(total));
// @ts-expect-error one message for a stream
lab.sum(sample);
// @ts-expect-error another reply
export const wrongReply: Promise<Total> = lab.echo(sample);

@RpcService(Lab)
export class Right implements Methods {
  echo(message: Sample, _context: RSocketContext, @RpcMetadata() _text?: string) {
    return of(message);
  }
  notify() {
    return {};
  }
  async store() {}
  async *count() {
    yield { count: 1 };
  }
  async sum(_samples: RSocketStream<Sample>) {
    return total;
  }
  drain() {}
  mirror(samples: RSocketStream<Sample>) {
    return samples.pipe(map(({ count }) => ({ count })));
  }
  ping() {
    return { text: 'a' };
  }
}

declare const Without: <Name extends keyof Methods>(name: Name) => new () => Omit<Methods, Name>;

// @ts-expect-error a missing method
@RpcService(Lab)
export class Missing extends Without('echo') {}

// @ts-expect-error another request
@RpcService(Lab)
export class WrongRequest extends Without('echo') {
  echo(_message: Total) {
    return sample;
  }
}

// @ts-expect-error another reply
export const otherReply: Methods['echo'] = async () => total;
// @ts-expect-error the fields of another reply
export const otherFields: Methods['echo'] = () => ({ sum: 1 });
// @ts-expect-error no reply
export const noReply: Methods['echo'] = () => {};
// @ts-expect-error one message for a stream
export const noStream: Methods['count'] = () => sample;
// @ts-expect-error a stream of another message
export const otherItems: Methods['count'] = () => of(total);
// @ts-expect-error an input of another message
export const otherInput: Methods['sum'] = (_totals: RSocketStream<Total>) => total;
