/** The unit in which columns are added to L. */
import type { Matrix } from '../core/matrix.js';

/** The most columns that one operation adds to L or multiplies it by. */
export const BLOCK = 64;

/** Up to BLOCK points and their rows of L. */
export interface Block {
  /** The number of columns that L has before this block. */
  rank: number;
  features: Matrix;
  /** To append: count × (rank + count), lower trapezoidal. To stage: count × rank. */
  factor: Matrix;
  /** Where these points are in the workspace, if they are among its rows. */
  indices?: ArrayLike<number>;
}
