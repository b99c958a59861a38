// The one interface between skeletons and the place they run. README.md defines its terms.
import type { ModuleWith } from '../modules.js';
import type { Captured, Revived } from '../serialize/contract.js';
import type { ThreadValue } from '../serialize/functions/per-thread/thread-value.js';

/** Somewhere to run a topology: a fixed number of places, each with one event loop. */
export interface Executor {
  /** At least 1. */
  readonly places: number;
  /** More places may join while a run is going, as on a cluster. */
  readonly canGrow: boolean;
  /** Whoever runs functions here adds their `perThread` values, which are disposed of on closing. */
  readonly perThreads?: { add(values: readonly ThreadValue[]): void };
  /** Begins to start a place, so that it boots while the caller captures the run's functions. */
  warm(): void;
  /** Starts a run. `onFailure` is told of anything that fails the run as a whole. */
  begin(captured: Captured, onFailure: (error: unknown) => void, onSpans?: SpanSink): Session;
}

/** When a job's calls held a thread: starts and ends in turn, in milliseconds since 1970. */
export interface Spans {
  readonly label: string;
  readonly times: readonly number[];
}

/** Given to a session that is traced. `host` is undefined for this process. */
export type SpanSink = (spans: Spans, thread: number, host?: string) => void;

/** One run's share of an executor. Its functions are sent once to each place that it uses. */
export interface Session {
  /** How long a batch should take for its messages to be cheap, if longer than on threads. */
  readonly batchMs?: number;
  /** Its places are in other processes. */
  readonly isRemote?: boolean;
  /** How many times a place died while the run had an actor there. */
  readonly deaths: number;
  /** Picks up to `count` different places, the least used first. */
  claim(count: number): number[];
  open<In, Out>(spec: JobSpec, listener: JobListener<Out>): Job<In>;
  /** For a session that keeps the process alive even with no busy job: says whether it need not. */
  setIdle?(isIdle: boolean): void;
  /** Closes every job. With `audit`, first looks for writes to captures, and rejects on one. */
  end(audit: boolean): Promise<void>;
}

/** A group of actors made by one module, one actor at each of `places`. */
export interface JobSpec {
  readonly module: ActorModule;
  readonly config: unknown;
  /** What a trace calls its work. */
  readonly label?: string;
  /** A member's number is its position here. */
  readonly places: readonly number[];
  /** Members send to each other, and not only to the caller. */
  readonly peers?: boolean;
  /** Members hold state that cannot be rebuilt, so their places are stopped only as a last resort. */
  readonly stateful?: boolean;
  /** Members set deadlines on their marks, which the executor enforces. */
  readonly deadlines?: boolean;
  /** The actors run batches on this many lanes, and any place may take any lane's next batch. */
  readonly freeLanes?: number;
}

/** The caller's end of a job. Messages to and from one member keep their order. */
export interface Job<In> {
  /** Starts the member first, if it has not started or was lost. */
  send(member: number, message: In, transfer?: readonly ArrayBuffer[]): void;
  /** Says whether an answer is awaited. Only then does the job keep the process alive. */
  setBusy(busy: boolean): void;
  /**
   * Only for members in this process. Nobody waits for this call any more, so it gets its place stopped
   * if it blocks it. Gives the function to call when the call is known to have ended.
   */
  abandon?(member: number, call: AbandonedCall): () => void;
  /** Only for members in this process: its place is still starting, or loading a run's functions. */
  isStarting?(member: number): boolean;
  /**
   * Stops the members; the listener hears nothing more. Unless they are known to be `atRest`, a
   * member that goes on blocking its place is stopped by force. `onClosed` is told as each member stops,
   * if it is in this process.
   */
  close(atRest: boolean, onClosed?: () => void): void;
}

export interface JobListener<Out> {
  receive(member: number, message: Out): void;
  /** The member is gone, with all it held. Whatever it sent has been received. */
  lost(member: number, loss: Loss): void;
  /** For a job with `freeLanes`: the executor now has this many places. */
  resized?(places: number): void;
  /**
   * Another run blocks the member's place, so its work can be withdrawn. To agree, call
   * `withdraw`, and send nothing until it returns. Only jobs that have this get a `Permit`.
   */
  blocked?(member: number, withdraw: () => Withdrawal | undefined): void;
  /** A member that was suspended can be sent work again. */
  resumed?(member: number): void;
}

/**
 * All that the member sent has been received, and it will begin nothing that it was sent. It has
 * moved, and starts afresh with the next message; or it is suspended, and the other members must do its work.
 */
export type Withdrawal = 'moved' | 'suspended';

/** An actor holds this while it has begun work that it has not reported, and is not withdrawn then. */
export interface Permit {
  /** Another run has work on this place, and may block it whenever the actor yields. */
  readonly isContended: boolean;
  /** False if the caller has taken back all that it sent. Holds are counted. */
  acquire(): boolean;
  release(): void;
}

/** Which call of a user's function an actor is in. The actor gives the numbers their meaning. */
export interface Mark {
  readonly task: number;
  readonly position: number;
  readonly step: number;
}

export interface AbandonedCall extends Omit<Mark, 'step'> {
  /** Whether the member is in no other call, so that this one is to blame for a block with no mark. */
  isAlone(): boolean;
}

export interface Loss {
  readonly cause: Error;
  /** The place was stopped because a call ran past its deadline. */
  readonly overdue: boolean;
  /** The call that was running: one of this job's, another job's, or none that was marked. */
  readonly culprit: Mark | 'other' | 'unknown';
  /** For a job with `freeLanes`, the batches that were lost, whichever members they were sent to. */
  readonly tasks?: readonly number[];
}

/** Records the running call where it can be read after the place has died. */
export interface Marker {
  /** The mark that was last entered. */
  readonly mark: Mark;
  enter(task: number, position: number, step: number): void;
  /**
   * Makes the asynchronous continuations of the entered call carry its mark, which slows promises.
   * A call that blocks the place after `deadline` (on `performance.now()`'s clock) gets it stopped.
   */
  propagate(deadline?: number): void;
  /** Blocks a place that cannot safely go on, so that its deadline gets it stopped. The caller's thread is not blocked. */
  blockUntilStopped(): void;
  leave(): void;
}

/** What an actor has to work with. */
export interface ActorContext<Out, Peer = never> {
  readonly revived: Revived;
  readonly marker: Marker;
  readonly member: number;
  readonly members: number;
  /** Absent if the actor is never withdrawn. */
  readonly permit?: Permit | undefined;
  send(message: Out, transfer?: readonly ArrayBuffer[]): void;
  /** With `onWithdrawn`, the message may be taken back unread from a peer that another run blocks. */
  sendPeer(
    member: number,
    message: Peer,
    transfer?: readonly ArrayBuffer[],
    onWithdrawn?: () => void,
  ): void;
  /** The caller is likely to answer at once, so the thread may look for that briefly before it sleeps. */
  pollCaller?(): void;
  /** Delivers waiting messages from peers now. Costs one memory read when there are none. */
  pollPeers(): void;
}

export interface Actor<In, Peer = never> {
  receive(message: In): void;
  receivePeer?(member: number, message: Peer): void;
  /** The peer withdrew this message before it was read. */
  missedPeer?(member: number, message: Peer): void;
  /** The member is suspended, and must drop what the caller has sent it. */
  withdrawn?(): void;
  /** The peer is a fresh actor now, and anything sent to it before may be lost. */
  peerReset?(member: number): void;
  /** Resolves once none of the user's code is running for this actor. A rejection becomes a warning. */
  close(): Promise<void>;
}

export type ActorFactory = (config: never, context: never) => Actor<never, never>;

/** A module whose default export makes an actor. */
export type ActorModule = ModuleWith<{ default: ActorFactory }>;
