// Runs the library's own actors on many simulated hosts, in one thread and in virtual time.
import { createRequire, syncBuiltinESMExports } from 'node:module';
import timers from 'node:timers';
import promises from 'node:timers/promises';
import { Runtime } from 'ossature';
import type * as api from '../../src/runtime/executor.js';
import type { Captured } from '../../src/serialize/contract.js';
import { Agenda } from './agenda.js';

export const LATENCY_MS = 1;
/** What sending a message, or receiving one, is taken to cost a host. */
export const HANDLING_MS = 0.05;
const CALLER = -1;

type AnyActor = api.Actor<unknown, unknown>;

/**
 * An executor on `places` hosts with one core each. A host's clock moves only when a stage adds to
 * `clock[0]` or the host handles a message, and it does one thing at a time.
 */
export class Simulator implements api.Executor {
  readonly canGrow = false;
  /** The running host's time. Stages may write to it, since it is shared memory. */
  readonly clock = new Float64Array(new SharedArrayBuffer(8)).fill(1);
  /** By host, the peer messages that it has sent and received. */
  readonly handled: number[];
  private readonly agenda = new Agenda<{ host: number; action?: () => void }>();
  private readonly busyUntil = new Map<number, number>();
  private readonly loading: Promise<unknown>[] = [];
  private host = CALLER;

  constructor(readonly places: number) {
    this.handled = new Array<number>(places).fill(0);
  }

  /** Gives what `work` does on this executor, and how much virtual time it took. */
  async run<T>(work: (runtime: Runtime) => Promise<T>): Promise<{ result: T; ms: number }> {
    const runtime = Object.defineProperty(new Runtime({ threads: 0 }), 'executor', { value: this });
    const realTurn = promises.setImmediate;
    const restore = this.takeOverTime();
    try {
      let ms: number | undefined;
      const start = this.clock[0];
      const done = work(runtime).finally(() => (ms = this.clock[0] - start));
      done.catch(() => {});
      while (ms === undefined) {
        await Promise.all(this.loading.splice(0));
        const appointment = this.agenda.take();
        const { time, entry } = appointment;
        const free = this.busyUntil.get(entry.host) ?? 0;
        if (!entry.action) continue;
        if (time < free) {
          this.agenda.postpone(appointment, free);
          continue;
        }
        [this.host, this.clock[0]] = [entry.host, time];
        entry.action();
        // The promises that the action settles belong to it.
        await realTurn();
        this.busyUntil.set(entry.host, this.clock[0]);
      }
      return { result: await done, ms };
    } finally {
      restore();
    }
  }

  warm(): void {}

  begin(captured: Captured): api.Session {
    return {
      deaths: 0,
      claim: (count) => Array.from({ length: Math.min(count, this.places) }, (_, place) => place),
      open: (spec, listener) => this.open(captured, spec, listener as api.JobListener<unknown>),
      end: async () => {},
    };
  }

  private open(
    captured: Captured,
    spec: api.JobSpec,
    listener: api.JobListener<unknown>,
  ): api.Job<unknown> {
    const actors: AnyActor[] = [];
    const createActor = createRequire(import.meta.resolve('ossature'))(
      `./${spec.module}.js`,
    ).default;
    const start = async (): Promise<void> => {
      const revived = await captured.reviveHere();
      spec.places.forEach((_, member) => {
        const mark = { task: 0, position: 0, step: 0 };
        const enter = (task: number, position: number): void =>
          void Object.assign(mark, { task, position });
        const context: api.ActorContext<unknown, unknown> = {
          revived,
          marker: {
            mark,
            enter,
            propagate: () => {},
            blockUntilStopped: () => {},
            leave: () => {},
          },
          member,
          members: spec.places.length,
          send: (message) =>
            this.transmit(CALLER, message, (copy) => listener.receive(member, copy)),
          sendPeer: (peer, message) => {
            this.handled[member]++;
            this.handled[peer]++;
            this.transmit(peer, message, (copy) => actors[peer].receivePeer?.(member, copy));
          },
          // As on a cluster, messages arrive between an actor's time slices.
          pollPeers: () => {},
        };
        actors.push(createActor(spec.config, context) as AnyActor);
      });
    };
    this.loading.push(start());
    return {
      send: (member, message) =>
        this.transmit(member, message, (copy) => actors[member].receive(copy)),
      setBusy: () => {},
      close: () => {},
    };
  }

  private transmit(host: number, message: unknown, deliver: (copy: unknown) => void): void {
    const copy = structuredClone(message);
    this.clock[0] += HANDLING_MS;
    const action = (): void => {
      this.clock[0] += HANDLING_MS;
      deliver(copy);
    };
    this.agenda.add(this.clock[0] + LATENCY_MS, { host, action });
  }

  /** Points the clock and the timers that the library uses at the agenda. */
  private takeOverTime(): () => void {
    const after = (action: () => void, ms = 0): object => {
      const entry = { host: this.host, action, ref: () => entry, unref: () => entry };
      this.agenda.add(this.clock[0] + ms, entry);
      return entry;
    };
    const clearTimeout = (entry?: { action?: unknown }): void =>
      void (entry && delete entry.action);
    const replacements: [object, object][] = [
      [timers, { setImmediate: after, setTimeout: after, clearTimeout }],
      [promises, { setImmediate: () => new Promise<void>((resolve) => after(resolve)) }],
      [performance, { now: () => this.clock[0] }],
    ];
    const originals = replacements.map(([target, fakes]) =>
      Object.fromEntries(Object.keys(fakes).map((key) => [key, Reflect.get(target, key)])),
    );
    const install = (values: object[]): void => {
      replacements.forEach(([target], i) => Object.assign(target, values[i]));
      syncBuiltinESMExports();
    };
    install(replacements.map(([, fakes]) => fakes));
    return () => install(originals);
  }
}
