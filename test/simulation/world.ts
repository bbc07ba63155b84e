import assert from 'node:assert/strict';
import { concurrencyLease } from 'nest-rsocket/core';
import { PortableClient } from '../../libs/rsocket-core/src/client/client.js';
import { resolveSettings } from '../../libs/rsocket-core/src/interactions/options.js';
import type { Session } from '../../libs/rsocket-core/src/interactions/session.js';
import { RunningServer } from '../../libs/rsocket-core/src/server/server.js';
import { SimulatedClock } from './clock.js';
import { Network } from './network.js';
import type { Scenario, Side, Step } from './scenario.js';
import { Traffic } from './traffic.js';
import { WireAudit } from './wire-audit.js';

const URL = 'simulated://server';
const KEEP_ALIVE = 1000;
/** Longer than any scenario, so that no timeout excuses a lost item. */
const NEVER = 1_000_000_000;
const MAX_ROUNDS = 20_000;

/** A real client and a real server, on a simulated clock and network. */
export class World {
  readonly audit: WireAudit;
  private readonly clock = new SimulatedClock();
  private readonly traffic = new Traffic();
  private readonly network: Network;
  private readonly client: PortableClient;
  private readonly server: RunningServer;
  private readonly logged: string[] = [];
  private closing = false;
  private sessions!: Record<Side, Session>;

  constructor(private readonly scenario: Scenario) {
    this.audit = new WireAudit(scenario);
    this.network = new Network(scenario, this.audit);
    const platform = { clock: this.clock, codecs: [], transports: { simulated: this.network } };
    const { responder } = this.traffic;
    const settings = resolveSettings(this.optionsOf('server'), platform, concurrencyLease());
    this.server = new RunningServer(() => responder, settings, undefined);
    const keepAlive = { interval: KEEP_ALIVE, lifetime: NEVER };
    const reconnect = { minDelay: 1, maxDelay: 1 };
    this.client = new PortableClient(
      [URL, { ...this.optionsOf('client'), keepAlive, reconnect, responder }],
      () => platform,
    );
  }

  async run() {
    await this.server.listen([URL]);
    await this.complete(this.client.connect());
    const [client] = this.client['pool'].sessions;
    const [server] = this.server.connections;
    this.sessions = { client, server };

    for (const step of this.scenario.steps) {
      await this.take(step);
      await this.clock.settlePromises();
    }
    // No KEEPALIVE falls due here, so none can hide a stall.
    await this.runUntilQuiet();
    assert.deepEqual(this.audit.faults, []);
    for (const call of this.traffic.calls) call.verify(this.network.links.length > 1);

    this.clock.advance(KEEP_ALIVE);
    await this.runUntilQuiet();
    this.verifyIdle();
    await this.closeBothEnds();
  }

  private optionsOf(side: Side) {
    const { fragmentSize, bufferBytes } = this.scenario[side];
    const log = (line: string) => void this.logged.push(line);
    return {
      fragmentSize,
      resume: this.scenario.resumable && { bufferBytes, sessionTimeout: NEVER },
      limits: { setupTimeout: NEVER, waitTimeout: NEVER },
      logger: { warn: log, error: log },
    };
  }

  private async take(step: Step) {
    const { clock, network, traffic } = this;
    switch (step.name) {
      case 'call':
        return traffic.start(
          step.plan.from === 'client' ? this.client : this.sessions.server.client,
          step.plan,
        );
      case 'abort':
        return traffic.calls[step.pick % traffic.calls.length]?.controller.abort();
      case 'wake':
        return traffic.sleepers.splice(step.pick % traffic.sleepers.length, 1)[0]?.();
      case 'turn':
        return clock.turn();
      case 'deliver':
        return network.current[step.side].deliver(step.bytes);
      case 'exchange':
        return this.exchange();
      case 'block':
      case 'unblock':
        return (network.current[step.side].blocked = step.name === 'block');
      case 'cut':
        if (!this.scenario.resumable) return;
        network.current.client.destroy();
        return step.noticedBy.forEach((side) => network.current[side].notice());
      case 'reconnect':
        for (const { client } of network.links) client.notice();
        clock.advance(1);
        await this.exchange();
        return this.exchange();
      case 'wait':
        return clock.advance(step.milliseconds);
    }
  }

  /** One turn on both ends, and all that it wrote is delivered. Tells whether anything happened. */
  private async exchange() {
    let busy = this.clock.hasTurn;
    this.clock.turn();
    await this.clock.settlePromises();
    for (const end of this.network.ends) busy = end.deliver(Infinity) || busy;
    await this.clock.settlePromises();
    return busy || this.clock.hasTurn;
  }

  private async runUntilQuiet() {
    for (let round = 0; round < MAX_ROUNDS; round++) {
      let busy = false;
      for (const end of this.network.ends) {
        end.blocked = false;
        busy = end.notice() || busy;
      }
      if (this.client.status === 'reconnecting' && !this.closing) this.clock.advance(1);
      for (const wake of this.traffic.sleepers.splice(0)) wake();
      if (!(await this.exchange()) && !busy && this.traffic.sleepers.length === 0) return;
    }
    assert.fail('The two ends never fall quiet');
  }

  private async complete(task: Promise<void>) {
    let done = false;
    const watched = task.finally(() => (done = true));
    await this.runUntilQuiet();
    assert.ok(done, 'Connecting or closing waits with nothing left to wait for');
    await watched;
  }

  private verifyIdle() {
    for (const [side, { engine }] of Object.entries(this.sessions)) {
      assert.ifError(engine.closedBy);
      assert.equal(engine.streams.size, 0, `The ${side} has streams left`);
      assert.equal(engine.resumption?.byteLength ?? 0, 0, `The ${side} retains frames`);
      assert.equal(engine.memory.byteLength, 0, `The ${side} holds bytes`);
    }
    assert.equal(this.server.settings.budget!.byteLength, 0, "The server's total is not back at 0");
    assert.equal(this.traffic.openSources, 0, 'A source was never ended');
    assert.equal(this.clock.timers.size, 2, 'There are timers besides the two for KEEPALIVE');
  }

  private async closeBothEnds() {
    this.closing = true;
    const ends = [this.client, this.server];
    for (const end of this.scenario.closedBy === 'client' ? ends : ends.reverse()) {
      await this.complete(end.close());
    }
    assert.equal(this.clock.timers.size, 0, 'Timers outlive the close');
    assert.ok(
      this.network.ends.every((end) => end.closed),
      'A link outlives the close',
    );
    assert.deepEqual([...this.audit.faults, ...this.logged], []);
  }
}
