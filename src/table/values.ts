import { PivcholError } from '../core/errors.js';

const SHIFT = 13;
/** Rows in a block. */
export const BLOCK = 1 << SHIFT;

/**
 * The numbers of one column, NaN where none was set. They are kept in blocks so that a column of
 * unknown length grows without being copied and without holding twice its size.
 */
export class Values {
  private blocks: (Float64Array | undefined)[] = [];

  get(row: number): number {
    const block = this.blocks[row >> SHIFT];
    const offset = row & (BLOCK - 1);
    return block !== undefined && offset < block.length ? block[offset] : NaN;
  }

  set(row: number, value: number): void {
    const offset = row & (BLOCK - 1);
    let block = this.blocks[row >> SHIFT];
    if (block === undefined || offset >= block.length) {
      // The first block starts small, for tables of many columns and few rows.
      const grown = allocate(Math.min(BLOCK, 4 * row + 4)).fill(NaN);
      if (block) grown.set(block);
      block = this.blocks[row >> SHIFT] = grown;
    }
    block[offset] = value;
  }

  copy(): Values {
    const copy = new Values();
    copy.blocks = this.blocks.map((block) => block?.slice());
    return copy;
  }
}

export function allocate(length: number): Float64Array {
  try {
    return new Float64Array(length);
  } catch (cause) {
    throw new PivcholError('out-of-memory', 'The table does not fit in memory.', { cause });
  }
}
