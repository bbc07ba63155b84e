import type { RawPayload } from 'nest-rsocket/core';
import { PLANNED, type Reading, type SimulatedCall } from './call.js';
import type { Findings } from './findings.js';
import { pushes } from './sources.js';

const LIMIT = /exceeds? limits\.|lease is used up/;
const BACKLOG = /Observable cannot be paused/;
/** The answer to a generator or a stream where the interaction has room for one item, or none. */
const MISFIT = /Ask for a stream/;

const invariantFor = (text: string) => (LIMIT.test(text) ? 'limits' : 'delivery');

/** A channel whose responses are complete can still time out, and then only its responder hears of it. */
function timedOut({ plan, atRequester, atResponder, startedAt }: SimulatedCall) {
  const isLate = ({ endedAt }: Reading) => endedAt - startedAt >= (plan.timeout ?? Infinity);
  return atRequester.status === 504 ? isLate(atRequester) : isLate(atResponder);
}

/** A new request has no credit, so a limit may turn it away, but only before its handler starts. */
function wasRefused(call: SimulatedCall, calls: SimulatedCall[]) {
  const { plan, scenario, handlerRuns, atRequester, responderOptions } = call;
  const { status, end = '' } = atRequester;
  if (handlerRuns > 0) return false;
  const others = calls.filter((other) => other !== call && other.plan.from === plan.from).length;
  if (status === 429) return !/lease/.test(end) && others >= (responderOptions.maxStreams ?? Infinity);
  const isTight = Boolean(scenario.client.maxBufferedBytes ?? scenario.server.maxBufferedBytes);
  return isTight && status === 503 && /maxBufferedBytes|granted no lease|not reading/.test(end);
}

/** Whether a source that cannot be paused ran out of room. */
function overflowed({ plan, scenario, responderOptions, atRequester, atResponder }: SimulatedCall) {
  const mayOverflow =
    (!plan.singleValue && pushes(plan.download) && responderOptions.maxBufferedBytes) ||
    (plan.interaction === 'channel' && pushes(plan.upload) && scenario[plan.from].maxBufferedBytes);
  return Boolean(mayOverflow) && [atRequester, atResponder].some(({ end }) => BACKLOG.test(end ?? ''));
}

/** `wasCut` excuses a lost metadata push: frames on stream 0 are not resumed. */
export function verifyCall(call: SimulatedCall, calls: SimulatedCall[], wasCut: boolean, findings: Findings) {
  const { name, plan, atRequester, atResponder, handlerRuns } = call;
  const { interaction, upload, download } = plan;
  if (wasRefused(call, calls)) return void findings.seen.refusals++;
  const isChannel = interaction === 'channel';
  const isPush = interaction === 'metadata-push';

  /** How the call may end at either end, short of its plan. */
  const early: RegExp[] = [];
  if (timedOut(call)) findings.seen.timeouts++;
  if (timedOut(call)) early.push(/timed out|canceled/);
  if (call.controller.signal.aborted) early.push(/aborted|canceled/);
  if (overflowed(call)) early.push(BACKLOG, /canceled/);
  // A channel that fails while it waits for a slot never starts.
  const mayBeLost = early.length > 0 || (isChannel && upload.fails) || (isPush && wasCut);
  if (handlerRuns > 1 || (handlerRuns === 0 && !mayBeLost)) {
    findings.add(
      invariantFor(atRequester.end ?? ''),
      `${name} ran ${handlerRuns} times, and ended with '${atRequester.end}'`,
    );
  }

  const verify = (what: string, reading: Reading, sent: RawPayload[], fails: unknown, excuses: RegExp[]) => {
    const fault = faultIn(reading, sent, fails ? PLANNED : 'complete', [...early, ...excuses]);
    if (fault) findings.add(invariantFor(fault), `${name}, ${what}: ${fault}`);
  };
  const brokenOff = /planned|canceled/;
  const isMisfit = interaction === 'request-response' && !plan.singleValue && !pushes(download);
  const fails = !call.isOneWay && download.fails;
  const answers = call.isOneWay || (fails && !call.isStreaming) ? [] : call.downloads;
  verify(
    'responses',
    atRequester,
    answers,
    fails,
    isMisfit ? [MISFIT] : isChannel && upload.fails ? [brokenOff] : [],
  );
  if (handlerRuns === 0 || isPush) return;
  const endedEarly = isChannel && (download.fails || atRequester.end === 'left');
  verify('requests', atResponder, call.uploads, isChannel && upload.fails, endedEarly ? [brokenOff] : []);
}

function faultIn({ items, end }: Reading, sent: RawPayload[], planned: string, excuses: RegExp[]) {
  const hex = (bytes?: Uint8Array) => bytes && Buffer.from(bytes).toString('hex');
  const wrong = items.findIndex(
    ({ data, metadata }, index) =>
      hex(data) !== hex(sent[index]?.data) || hex(metadata) !== hex(sent[index].metadata),
  );
  if (wrong >= 0) return `item ${wrong} is not the one that was sent`;
  if (!end) return 'the reader still waits';
  if (end === 'left' || excuses.some((excuse) => excuse.test(end))) return;
  if (end !== planned) return `ended with '${end}'`;
  if (items.length < sent.length) return 'items are missing';
}

/** The log is where a one-way request's planned failure goes. Nothing else belongs there. */
export function verifyLog(lines: string[], findings: Findings) {
  for (const line of lines) {
    const isPlanned =
      line.startsWith('A fire-and-forget request') && (line.endsWith(PLANNED) || MISFIT.test(line));
    if (!isPlanned) findings.add(invariantFor(line), `The log says: ${line}`);
  }
}

function dependsOnTiming(call: SimulatedCall, calls: SimulatedCall[]) {
  const { interaction, upload, download } = call.plan;
  // Either direction of a channel can cut the other short.
  const races = interaction === 'channel' && (upload.fails || download.fails || download.readerLeavesAfter);
  const isCutShort =
    call.controller.signal.aborted || call.plan.timeout || wasRefused(call, calls) || overflowed(call);
  return races || isCutShort || interaction === 'metadata-push';
}

/** Holds the calls of a scenario against those of its twin, whatever their plans say. */
export function compareOutcomes(calls: SimulatedCall[], twins: SimulatedCall[], findings: Findings) {
  const outcomeOf = ({ handlerRuns, atRequester, atResponder }: SimulatedCall) =>
    `${handlerRuns} runs, ${atResponder.items.length} in (${atResponder.end}), ${atRequester.items.length} out (${atRequester.end})`;
  for (const call of calls) {
    const twin = twins[call.id];
    if (dependsOnTiming(call, calls) || dependsOnTiming(twin, twins)) continue;
    findings.seen.comparedCalls++;
    if (outcomeOf(call) !== outcomeOf(twin)) {
      findings.add('sameness', `${call.name}: ${outcomeOf(call)}; in the twin, ${outcomeOf(twin)}`);
    }
  }
}
