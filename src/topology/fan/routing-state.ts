import { Channel, type Failure } from '../../runtime/flow/channel.js';

/** What the operator that splits a stream shares with the one that merges it again. */
export class RoutingState {
  /** In an ordered fan, each item's index, with the number of the worker that has it as the item. */
  readonly routes = new Channel();
  /** For items in `routes` that have other than one output to come, how many more than one. */
  readonly surplus = new Map<number, number>();
  /** The failure that was passed to every worker, to come out behind its results. */
  upstream: Failure | undefined;
  /** Set if the fan is ordered and its inputs' indexes repeat, so that they cannot tell items apart. */
  aliases: IndexAliases | undefined;
}

/** Gives the items in a fan consecutive indexes, and remembers their own until they have left it. */
export class IndexAliases {
  private indexes: number[] = [];
  /** The alias of `indexes[0]`. */
  private first = 0;

  /** Gives the alias of the first. */
  add(indexes: readonly number[]): number {
    const alias = this.first + this.indexes.length;
    for (const index of indexes) this.indexes.push(index);
    return alias;
  }

  indexOf(alias: number): number {
    return this.indexes[alias - this.first];
  }

  /** The items before `alias` have left. */
  forgetBefore(alias: number): void {
    if (2 * (alias - this.first) < this.indexes.length + 64) return;
    this.indexes = this.indexes.slice(alias - this.first);
    this.first = alias;
  }
}
