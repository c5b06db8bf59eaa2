// Parts of L to and from other layouts.
import { columnAt, SLAB, SLAB_TILE, slabs } from './layout';
import { COLUMN, mul, real, SINGLE, SIZE, splat } from './real';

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

/** Copies some tiles of L out row by row, transposing a square of vectors at a time. */
export function readTiles(tile: usize, end: usize, rank: usize, out: usize): void {
  const lanes = 16 / SIZE;
  const stride = rank * SIZE;
  const whole = rank - (rank % lanes);
  for (; tile < end; tile++, out += 2 * lanes * stride) {
    for (let c: usize = 0; c < whole; c += lanes) {
      const l = columnAt(tile, c);
      transpose(l, out + c * SIZE, stride);
      transpose(l + 16, out + c * SIZE + lanes * stride, stride);
    }
    for (let c = whole; c < rank; c++) {
      for (let i: usize = 0; i < 2 * lanes; i++)
        store<real>(out + i * stride + c * SIZE, load<real>(columnAt(tile, c) + i * SIZE));
    }
  }
}

/** @inline */
function transpose(l: usize, out: usize, stride: usize): void {
  const a = v128.load(l);
  const b = v128.load(l, COLUMN);
  if (!SINGLE) return storeHalves(out, stride, a, b);
  const c = v128.load(l, 2 * COLUMN);
  const d = v128.load(l, 3 * COLUMN);
  storeHalves(out, stride, i32x4.shuffle(a, b, 0, 4, 1, 5), i32x4.shuffle(c, d, 0, 4, 1, 5));
  storeHalves(out + 2 * stride, stride, i32x4.shuffle(a, b, 2, 6, 3, 7), i32x4.shuffle(c, d, 2, 6, 3, 7));
}

/** Stores the low halves of two vectors in one row, and their high halves in the next. @inline */
function storeHalves(out: usize, stride: usize, a: v128, b: v128): void {
  v128.store(out, i64x2.shuffle(a, b, 0, 2));
  v128.store(out + stride, i64x2.shuffle(a, b, 1, 3));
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
