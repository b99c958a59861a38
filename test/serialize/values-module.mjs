// Classes that a worker has twice: as the run's copy, and from loading this module.
import { registerClass } from 'ossature';

class Shape {
  static sides = 0;
  area() {
    return 0;
  }
}

/** Registered by the test, on the caller's thread only. */
export class Circle extends Shape {
  constructor(radius) {
    super();
    this.radius = radius;
  }
  area() {
    return Math.PI * this.radius ** 2;
  }
}

export class Ticket {
  #number;
  constructor(number) {
    this.#number = number;
  }
  get number() {
    return this.#number;
  }
  static numberOf(ticket) {
    return ticket.#number;
  }
}
registerClass(Ticket, { reduce: (t) => Ticket.numberOf(t), expand: (n) => new Ticket(n) });

export const make = (n) => ({ circle: new Circle(n), ticket: new Ticket(n) });
