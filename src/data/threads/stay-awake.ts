import { setImmediate } from 'node:timers/promises';

/** A program that awaits one short call after another sends the next within this time. */
const STAY_AWAKE_MS = 1;

/** Keeps the event loop running for a moment, since a thread that has gone to sleep is slow to wake. */
export class StayAwake {
  #until = 0;
  #isRunning = false;

  async start(): Promise<void> {
    this.#until = performance.now() + STAY_AWAKE_MS;
    if (this.#isRunning) return;
    this.#isRunning = true;
    while (performance.now() < this.#until) await setImmediate();
    this.#isRunning = false;
  }

  stop(): void {
    this.#until = 0;
  }
}
