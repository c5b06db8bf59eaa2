/** A posterior on inducing points that stays on a device between predictions. Values are in the compiled kernel's units. */
import type { Floats, Matrix } from '../core/matrix.js';
import type { Block } from './block.js';
import type { Keepable } from './cache.js';

export interface SparseModel {
  /** The mean is k(x, pivots) times these, the largest of which is about 1. */
  weights: Floats;
  /**
   * The blocks of a triangle on the pivots, and of a second if variances are wanted. With a and b a point's coordinates
   * under the two, its variance is max(prior − ‖a‖², 0) + ‖b‖², but no more than the prior.
   */
  triangles: Block[][];
}

/** value × gain + shift */
export interface Affine {
  gain: number;
  shift: number;
}

export interface Queries {
  features: Matrix;
  /** Given if variances are wanted. */
  priors?: Floats;
}

/** Where in a caller's buffer some values go, in bytes, and how they come to the caller's units. */
export interface Destination extends Affine {
  buffer: GPUBuffer;
  offset: number;
}

export interface ResidentModel extends Keepable {
  /** The most queries at once. */
  readonly capacity: number;
  /** Queues their means and variances. Given destinations, one for each of the two, the values go there. */
  predict(queries: Queries, destinations?: Destination[]): Promise<void>;
  /** The latest means, and then the variances. The next queries may be queued before this resolves. */
  read(): Promise<Floats>;
  /** Throws if anything that was queued has been refused. */
  flush(): Promise<void>;
}
