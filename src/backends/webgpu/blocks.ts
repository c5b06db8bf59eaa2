/** A block of pivots from the host, in the forms that the blocked pass reads. */
import type { Matrix } from '../../core/matrix.js';
import { BLOCK, type Block } from '../backend.js';
import { FEATURES, NONE, STATE, toColumns } from './layout.js';

export type EncodedBlock = { block: Float32Array; state: Uint32Array };

/** Points, their rows of L from column `first`, and a State that counts them. */
export function encodePoints(features: Matrix, factor: Matrix, first: number): EncodedBlock {
  const block = new Float32Array(BLOCK * (first + factor.shape[1]));
  toColumns(features, block, BLOCK, FEATURES);
  toColumns(factor, block, BLOCK, first);
  const state = new Uint32Array(STATE.words);
  state[STATE.count] = features.shape[0];
  return { block, state };
}

/** The same for a block to append, whose State has the pivots and their diagonal too. */
export function encodePivots({ rank, features, factor, indices }: Block, first: number): EncodedBlock {
  const { block, state } = encodePoints(features, factor, first);
  const [count] = features.shape;
  const diagonal = new Float32Array(state.buffer, 4 * STATE.diagonal);
  for (let c = 0; c < count; c++) {
    state[STATE.pivots + c] = indices?.[c] ?? NONE;
    diagonal[c] = factor.data[c * (rank + count) + rank + c];
  }
  return { block, state };
}
