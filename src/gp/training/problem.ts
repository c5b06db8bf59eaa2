import type { Batches } from '../../backends/batches.js';
import type { Matrix } from '../../core/matrix.js';
import type { PerRow } from '../../core/per-row.js';
import type { Kernel } from '../../kernels/kernel.js';
import type { Index } from '../../neighbours/search.js';
import type { Sites } from '../../neighbours/sites.js';
import type { Engine } from '../../operators/engine.js';
import type { Encoding } from '../encoding.js';
import type { Replicates } from './replicates.js';
import type { Scene } from './scene.js';

/** Its points and its kernel are encoded. */
export interface TrainingProblem {
  encoding: Encoding;
  x: Matrix;
  /** Less the prior mean. */
  y: Float64Array;
  kernel: Kernel;
  /** Whether the kernel's values are the caller's, and so worth starting from. */
  kernelGiven: boolean;
  noise?: PerRow;
  fitKernel: boolean;
  fitNoise: boolean;
  seed: number;
}

/** A problem's rows as training reads them. If the noise is fitted, a site's is one over its number of rows. */
export interface Layout {
  sites: Sites;
  /** The same sites with other targets and noises, whose GPs share the kernel. */
  alike: Sites[];
  /** Whether the targets stand in for labels or counts, each of which says less than a reading of y. */
  standsIn: boolean;
  replicates: Replicates;
  /** By the columns in units of their spreads. */
  index: Index;
  scene: Scene;
  cpu: Engine;
  batches: Batches;
  fitNoise: boolean;
  leastNoise: number;
}

/** A kernel, and a factor for the sites' noise. */
export interface Values {
  kernel: Kernel;
  noise: number;
}

/** Up to this many sites, a fit ends on the exact likelihood. */
export const EXACT_SITES = 512;
