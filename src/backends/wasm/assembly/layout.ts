// The shard that the passes work on. tiles.ts, one folder up, draws its layout.
import { COLUMN } from './real';

/** Columns in a slab of L. */
export const SLAB: usize = 16;
export const SLAB_TILE = SLAB * COLUMN;

export let program: usize = 0;
export let features: usize = 0;
export let width: usize = 0;
export let residuals: usize = 0;
export let pivotAt: usize = 0;
export let slabs: usize = 0;

export function select(
  kernel: usize,
  points: usize,
  count: usize,
  d: usize,
  pivots: usize,
  table: usize,
): void {
  program = kernel;
  features = points;
  width = count;
  residuals = d;
  pivotAt = pivots;
  slabs = table;
}

/** @inline */
export function columnAt(tile: usize, column: usize): usize {
  return load<usize>(slabs + (column / SLAB) * 4) + tile * SLAB_TILE + (column % SLAB) * COLUMN;
}
