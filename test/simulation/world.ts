import assert from 'node:assert/strict';
import fc from 'fast-check';
import { concurrencyLease, type Connection } from 'nest-rsocket/core';
import { SimulatedClock } from './clock.js';
import type { Findings } from './findings.js';
import { createClient, createServer, leftovers, waitsBehindItsQueue } from './internals.js';
import { Network } from './network.js';
import { verifyCall, verifyLog } from './outcomes.js';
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
  private readonly clock = new SimulatedClock();
  private readonly traffic: Traffic;
  private readonly network: Network;
  private readonly client: ReturnType<typeof createClient>;
  private readonly server: ReturnType<typeof createServer>;
  private readonly logged: string[] = [];
  private closing = false;
  private clientAtServer!: Connection;

  constructor(
    private readonly scenario: Scenario,
    private readonly findings: Findings,
  ) {
    this.traffic = new Traffic(scenario, this.clock, findings);
    this.network = new Network(scenario, new WireAudit(scenario, findings));
    const platform = { clock: this.clock, codecs: [], transports: { simulated: this.network } };
    const { responder } = this.traffic;
    const lease =
      scenario.lease !== undefined && concurrencyLease({ maxConcurrent: scenario.lease, timeToLive: NEVER });
    this.server = createServer(responder, { ...this.optionsOf('server'), lease }, platform);
    const keepAlive = { interval: KEEP_ALIVE, lifetime: NEVER };
    const reconnect = { minDelay: 1, maxDelay: 1 };
    this.client = createClient(
      URL,
      { ...this.optionsOf('client'), lease: Boolean(lease), keepAlive, reconnect, responder },
      platform,
    );
  }

  /** Gives the calls that were made, with how each ended. */
  async run() {
    const { findings, traffic } = this;
    await this.server.listen([URL]);
    await this.complete(this.client.connect());
    [this.clientAtServer] = this.server.connections;

    for (const step of this.scenario.steps) {
      await this.take(step);
      await this.clock.settlePromises();
    }
    // No KEEPALIVE falls due here, so none can hide a stall.
    await this.runUntilQuiet();
    fc.pre(findings.faults.length > 0 || !waitsBehindItsQueue(this.client, this.server));
    for (const call of traffic.calls) {
      verifyCall(call, traffic.calls, this.network.links.length > 1, findings);
    }

    this.clock.advance(KEEP_ALIVE);
    await this.runUntilQuiet();
    this.verifyIdle();
    await this.closeBothEnds();
    verifyLog(this.logged, findings);
    return traffic.calls;
  }

  private optionsOf(side: Side) {
    const { fragmentSize, bufferBytes, maxStreams, maxBufferedBytes } = this.scenario[side];
    const log = (line: string) => void this.logged.push(line);
    const mostRetained = Math.floor((maxBufferedBytes ?? Infinity) / 2);
    return {
      fragmentSize,
      resume: this.scenario.resumable && {
        bufferBytes: Math.min(bufferBytes, mostRetained),
        sessionTimeout: NEVER,
      },
      limits: { maxStreams, maxBufferedBytes, setupTimeout: NEVER, waitTimeout: NEVER },
      logger: { warn: log, error: log },
    };
  }

  private async take(step: Step) {
    const { clock, network, traffic } = this;
    switch (step.name) {
      case 'call':
        for (let made = 0; made < step.times; made++) {
          traffic.start(step.plan.from === 'client' ? this.client : this.clientAtServer.client, step.plan);
        }
        return;
      case 'abort':
        return traffic.calls[step.pick % traffic.calls.length]?.controller.abort();
      case 'wake':
        return [...traffic.sleepers][step.pick % traffic.sleepers.size]?.();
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
      for (const wake of [...this.traffic.sleepers]) wake();
      if (!(await this.exchange()) && !busy && this.traffic.sleepers.size === 0) return;
    }
    assert.fail('The two ends never fall quiet');
  }

  private async complete(task: Promise<void>) {
    let done = false;
    const watched = task.finally(() => (done = true));
    await this.runUntilQuiet();
    if (done) await watched;
    else this.findings.add('leftovers', 'Connecting or closing waits with nothing left to wait for');
  }

  private verifyIdle() {
    const { findings, traffic, clock } = this;
    for (const text of leftovers(this.client, this.server)) findings.add('leftovers', text);
    for (const call of traffic.calls) {
      for (const result of call.results) result.verify(call.name, findings);
    }
    // Each end's lease policy keeps one timer, which is far off.
    const far = [...clock.timers].filter(({ due }) => due >= NEVER / 2).length;
    const besides = clock.timers.size - (this.scenario.lease ? Math.min(far, 2) : 0);
    if (besides !== 2) findings.add('leftovers', `There are ${besides} timers, not the two for KEEPALIVE`);
  }

  private async closeBothEnds() {
    this.closing = true;
    const ends = [this.client, this.server];
    for (const end of this.scenario.closedBy === 'client' ? ends : ends.reverse()) {
      await this.complete(end.close());
    }
    if (this.clock.timers.size > 0) this.findings.add('leftovers', 'Timers outlive the close');
    if (!this.network.ends.every((end) => end.closed)) {
      this.findings.add('leftovers', 'A link outlives the close');
    }
  }
}
