// Parts of L to and from other layouts.
import { columnAt, SLAB, SLAB_TILE, slabs } from './layout';
import { COLUMN, mul, real, SIZE, splat } from './real';

/** Copies `count` columns of some tiles so that each is contiguous, times `weights` unless that is 0. */
export function pack(
  tile: usize,
  end: usize,
  first: usize,
  count: usize,
  weights: usize,
  out: usize,
  stride: usize,
): void {
  for (; tile < end; tile++, out += COLUMN) {
    const a = weights ? v128.load(weights + tile * COLUMN) : splat(1);
    const b = weights ? v128.load(weights + tile * COLUMN, 16) : splat(1);
    for (let c: usize = 0; c < count; c++) {
      const column = columnAt(tile, first + c);
      v128.store(out + c * stride, mul(a, v128.load(column)));
      v128.store(out + c * stride, mul(b, v128.load(column, 16)), 16);
    }
  }
}

/** Copies one row of L out. */
export function readRow(row: usize, rank: usize, out: usize): void {
  const offset = (row / (COLUMN / SIZE)) * SLAB_TILE + (row % (COLUMN / SIZE)) * SIZE;
  for (let first: usize = 0; first < rank; first += SLAB) {
    let l = load<usize>(slabs + (first / SLAB) * 4) + offset;
    for (let c = min(SLAB, rank - first); c > 0; c--, l += COLUMN, out += SIZE)
      store<real>(out, load<real>(l));
  }
}

/** Copies one row of L in. */
export function writeRow(row: usize, rank: usize, from: usize): void {
  const offset = (row / (COLUMN / SIZE)) * SLAB_TILE + (row % (COLUMN / SIZE)) * SIZE;
  for (let first: usize = 0; first < rank; first += SLAB) {
    let l = load<usize>(slabs + (first / SLAB) * 4) + offset;
    for (let c = min(SLAB, rank - first); c > 0; c--, l += COLUMN, from += SIZE)
      store<real>(l, load<real>(from));
  }
}
