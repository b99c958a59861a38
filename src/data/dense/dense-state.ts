// The state of an array or a matrix: one block for each tile.
import { OssatureError } from '../../serialize/errors.js';
import type { DeviceName } from '../dense-types.js';
import type { ElementType } from '../element-types.js';
import type { Block, Store, ViewDescriptor } from '../engine/store.js';
import { StructureState } from '../engine/structure-state.js';
import type { StructureOptions } from '../structure-options.js';
import { areaOf, shapeOf, type Layout } from './tile-layout.js';

/** Objects lie in ordinary arrays on the heap, and V8 ends the process if that overflows. */
const MAX_OBJECTS = 2 ** 25;

export class DenseState extends StructureState {
  /** Set where a device has the elements, and there are no blocks. See `OnDevice`. */
  readonly device: DeviceName | undefined;
  /** As of the last operation that has run; empty before the first. */
  blocks: readonly Block[] = [];

  /** `layout` is as of the last call. An operation keeps the layout that it was called with. */
  constructor(
    public layout: Layout,
    readonly type: ElementType,
    options: StructureOptions,
  ) {
    super(layout.rank === 1 ? 'array' : 'matrix', options);
    if (type !== 'object' || areaOf(layout) <= MAX_OBJECTS) return;
    const message = `A structure holds at most ${MAX_OBJECTS} objects, and ${this.name} would have ${areaOf(layout)}. Keep numbers in structures of a numeric type, one for each field.`;
    throw new OssatureError('SIZE_LIMIT', message);
  }

  /** A structure with no elements yet, on the same runtime. */
  sibling(layout: Layout = this.layout, type: ElementType = this.type, name?: string): DenseState {
    return new DenseState(layout, type, { runtime: this.runtime, fuse: this.fuse, name });
  }

  describe(): string {
    const { rank, gridRows, gridCols, whole } = this.layout;
    const grid = rank === 1 ? gridCols : `${gridRows} x ${gridCols}`;
    const cut = whole ? 'copied to every worker' : `in ${grid} partition${grid === 1 ? '' : 's'}`;
    return `${this.name}: ${shapeOf(this.layout)} ${this.type}, ${cut}`;
  }

  describeView(writable: boolean): ViewDescriptor {
    const { layout } = this;
    return {
      viewer: `data/dense/local-view#${layout.rank === 1 ? 'array' : 'matrix'}`,
      variant: this.type,
      config: layout,
      whole: layout.whole,
      writable,
      blocks: () => [this.blocks],
    };
  }

  takeBlocks(): readonly Block[] {
    const { blocks } = this;
    this.blocks = [];
    return blocks;
  }

  /** Takes new blocks, and releases the old ones. */
  replace(blocks: readonly Block[]): void {
    for (const block of this.blocks) this.queue.store.release(block);
    this.blocks = blocks;
  }
}

export function allocateBlocks(store: Store, { tiles }: Layout, type: ElementType): Block[] {
  return tiles.map((tile, part) => store.allocate(type, areaOf(tile), part));
}
