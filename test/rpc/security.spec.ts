import { UseGuards } from '@nestjs/common';
import { RSocketSecurityModule, Roles } from 'nest-rsocket/security';
import { createRpcClient, type RpcCallOptions, type RpcClient } from 'nest-rsocket/rpc';
import { ada, bob, openSetup, permitAll, users } from '../security/harness.js';
import { collect, failure } from '../support/events.js';
import { Lab } from './gen/lab/lab_pb.js';
import { LAYOUTS, hex, labController, startLab } from './lab.js';

/** `'ok'` or the status, for a call of each shape that has an answer. */
function outcomes(lab: RpcClient<typeof Lab>, options?: RpcCallOptions) {
  const calls = [
    lab.echo({}, options),
    collect(lab.count({ count: 1 }, options)),
    lab.sum([{}], options),
    lab.drain([], options),
    collect(lab.mirror([{}], options)),
  ];
  return Promise.all(
    calls.map((call) =>
      call.then(
        () => 'ok',
        (error) => error.status ?? error.message,
      ),
    ),
  );
}

const all = (outcome: unknown) => Array(5).fill(outcome);

describe.each(LAYOUTS)('layout %s', (layout) => {
  const start = (rules: typeof permitAll, type = labController()) =>
    startLab({ layout }, { imports: [RSocketSecurityModule.forRoot({ simple: { users }, rules })] }, type);
  const forAdmins: typeof permitAll = (rules) =>
    rules.setup().permitAll().route('lab.Lab.*').hasRole('ADMIN').anyRequest().denyAll();
  const withClassRoles = () => {
    const type = labController();
    Roles('ADMIN')(type);
    return start(openSetup, type);
  };

  describe.each([
    ['a rule', () => start(forAdmins)],
    ['@Roles on the class', withClassRoles],
  ])('%s', (_name, startGuarded) => {
    it("goes by each call's credentials", async () => {
      const { lab } = await startGuarded();
      expect(await outcomes(lab, { auth: ada })).toEqual(all('ok'));
      expect(await outcomes(lab, { auth: bob })).toEqual(all(403));
      expect(await outcomes(lab)).toEqual(all(401));
      expect((await failure(lab.echo({}, { auth: { ...ada, password: 'wrong' } }))).status).toBe(401);
    });

    it("goes by the connection's credentials", async () => {
      const { newClient } = await startGuarded();
      const as = (auth: typeof ada) => createRpcClient(Lab, newClient({ auth }), { layout });
      expect(await outcomes(as(ada))).toEqual(all('ok'));
      expect(await outcomes(as(bob))).toEqual(all(403));
    });

    it('drops a denied fire-and-forget', async () => {
      const { lab, controller } = await startGuarded();
      await lab.notify({ text: 'bob' }, { auth: bob });
      await failure(lab.echo({}, { auth: bob }));
      await lab.notify({ text: 'ada' }, { auth: ada });
      expect(await controller.heard.next()).toBe('fire-and-forget: ada');
    });
  });

  it('applies @Roles on one method, and keeps credentials apart from user metadata', async () => {
    const type = labController();
    Roles('ADMIN')(type.prototype, 'ping', { value: type.prototype.ping });
    const { lab } = await start(openSetup, type);
    expect((await lab.ping({}, { auth: ada, userMetadata: 'a' })).text).toBe(hex('a'));
    expect((await failure(lab.ping({}, { auth: bob }))).status).toBe(403);
    expect(await outcomes(lab, { auth: bob })).toEqual(all('ok'));
  });

  it("runs Nest's guards, which see the route and the metadata", async () => {
    const type = labController();
    const canActivate = (execution: any) => {
      const { route, metadata } = execution.switchToRpc().getContext();
      return route.startsWith('lab.Lab.') && metadata.get('text/x.pass') !== undefined;
    };
    UseGuards({ canActivate })(type);
    const { lab } = await startLab({ layout }, {}, type);
    expect(await outcomes(lab, { metadata: { 'text/x.pass': 'yes' } })).toEqual(all('ok'));
    expect(await outcomes(lab)).toEqual(all(403));
  });
});
