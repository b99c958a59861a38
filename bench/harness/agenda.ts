interface Appointment<T> {
  time: number;
  /** Among equal times: when it was first due, and then when it was made. */
  due: number;
  serial: number;
  entry: T;
}

function isBefore(a: Appointment<unknown>, b: Appointment<unknown>): boolean {
  return (a.time - b.time || a.due - b.due || a.serial - b.serial) < 0;
}

/** A simulation's events, earliest first, in a binary heap. */
export class Agenda<T> {
  private readonly heap: Appointment<T>[] = [];
  private serial = 0;

  add(time: number, entry: T): void {
    this.put({ time, due: time, serial: this.serial++, entry });
  }

  /** Puts an event back for later, ahead of those that were due after it. */
  postpone(appointment: Appointment<T>, time: number): void {
    this.put({ ...appointment, time });
  }

  take(): Appointment<T> {
    const { heap } = this;
    const [first, last] = [heap[0], heap.pop()];
    if (!last) throw new Error('The simulation has stalled: nothing more will happen.');
    if (heap.length === 0) return first;
    let at = 0;
    for (let child = 1; child < heap.length; at = child, child = 2 * at + 1) {
      if (child + 1 < heap.length && isBefore(heap[child + 1], heap[child])) child++;
      if (isBefore(last, heap[child])) break;
      heap[at] = heap[child];
    }
    heap[at] = last;
    return first;
  }

  private put(appointment: Appointment<T>): void {
    const { heap } = this;
    let at = heap.length;
    for (; at > 0 && isBefore(appointment, heap[(at - 1) >> 1]); at = (at - 1) >> 1) {
      heap[at] = heap[(at - 1) >> 1];
    }
    heap[at] = appointment;
  }
}
