import type { Batch, Lane } from './batch.js';

/** Tracks which of a segment's lanes can take a batch. */
export class LanePool {
  readonly lanes: Lane[] = [];
  /** A stack, so that a trickle of items keeps to one warm thread. */
  private idle: Lane[] = [];
  /** Lanes that finished their last batch and now have one, so that they can queue a second. */
  private readonly single = new Set<Lane>();
  /** Members on blocked threads, and the idle lanes that wait for them. */
  private readonly suspended = new Set<number>();
  private parked: Lane[] = [];
  private allOpen = false;

  /**
   * It opens one lane for each of the first `homes` members: more would not help functions that never
   * wait. The other members stand in for those that are suspended.
   */
  constructor(
    private limit: number,
    private readonly members: number,
    private readonly homes: number = members,
  ) {
    this.open(Math.min(limit, homes));
  }

  /** There are more places now, on which up to `limit` lanes may be used. */
  widen(limit: number, places: number): void {
    this.limit = Math.max(this.limit, limit);
    this.open(this.allOpen ? this.limit : Math.min(this.limit, places));
  }

  openAll(): void {
    this.allOpen = true;
    this.open(this.limit);
  }

  /** Gives the member no more batches. Its busy lanes leave it as they become idle. */
  suspend(member: number): void {
    this.suspended.add(member);
    this.sortIdle();
  }

  resume(member: number): void {
    this.suspended.delete(member);
    this.sortIdle();
  }

  get idleLane(): Lane | undefined {
    return this.idle.at(-1);
  }

  get laneWithRoom(): Lane | undefined {
    return this.single.values().next().value;
  }

  /** `lane` is `idleLane` or `laneWithRoom`. */
  assign(lane: Lane, batch: Batch): void {
    batch.lane = lane;
    if (lane.batches.push(batch) > 1) return void this.single.delete(lane);
    this.idle.pop();
    if (lane.finishedLast) this.single.add(lane);
  }

  /** `finished` is false if the batch was handed back or lost. */
  release(batch: Batch, finished: boolean): void {
    const lane = batch.lane!;
    batch.lane = undefined;
    lane.batches.splice(lane.batches.indexOf(batch), 1);
    lane.finishedLast = finished;
    if (finished && lane.batches.length > 0) this.single.add(lane);
    else this.single.delete(lane);
    if (lane.batches.length > 0) return;
    this.idle.push(lane);
    if (this.suspended.has(lane.member)) this.sortIdle();
  }

  private open(count: number): void {
    const first = this.lanes.length;
    for (let id = first; id < count; id++) {
      this.lanes.push({ id, member: id % this.homes, batches: [], finishedLast: false });
    }
    for (let id = count - 1; id >= first; id--) this.idle.push(this.lanes[id]);
    if (this.suspended.size > 0) this.sortIdle();
  }

  /** Lane `n` can go to any member that is `n` modulo the number of members that have lanes. */
  private sortIdle(): void {
    const { suspended, members } = this;
    const stride = Math.min(this.limit, this.homes);
    const lanes = [...this.parked, ...this.idle];
    for (const lane of lanes) {
      for (let m = lane.id % stride; suspended.has(lane.member) && m < members; m += stride) {
        if (!suspended.has(m)) lane.member = m;
      }
    }
    this.parked = lanes.filter(({ member }) => suspended.has(member));
    this.idle = lanes.filter(({ member }) => !suspended.has(member));
  }
}
